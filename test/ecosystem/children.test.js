import { expect } from 'chai';
import { nodeBinary } from '../support/cache.js';
import { eventually, isAlive, Program } from '../support/program.js';
import { scenariosOf } from './support.js';

const start = scenariosOf('children.js');

describe('bind with what stands for a child process', () => {
  for (const [name, ...args] of [['pty'], ['execa10', 'ignored'], ['execa10', 'awaited']]) {
    it(`ends it and what it has started, in silence (${[name, ...args]})`, async () => {
      const [node, ...words] = start.command(name, ...args);
      // execa 10 needs Node 22.
      const program = new Program([name === 'pty' ? node : nodeBinary(26), ...words]);
      const [, pid] = await program.printed(/grandchild (\d+)\n/);
      expect(await program.stop('SIGTERM', '')).to.include({ status: 'SIGTERM', stderr: '' });
      expect(await eventually(() => !isAlive(pid))).to.equal(true);
    });
  }

  it('takes a terminal that has ended before the call', async () => {
    expect(await start('endedPty').ended).to.include({ status: 0, stderr: '' });
  });
});

describe('bind with a Drizzle database', () => {
  it('refuses it, and names its $client', async () => {
    expect((await start('drizzle').ended).stderr).to.include('bind(thing.$client)');
  });
});

import { expect } from 'chai';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/guest.js');

describe('a guest', () => {
  it('runs the hooks at close(), and leaves the end and the status to the host', async () => {
    expect(await start('close').ended).to.deep.include({
      status: 5,
      lines: ['cleanup close', 'goes on'],
    });
  });

  for (const how of ['configured', 'found late']) {
    it(`leaves a crash that nobody handles to Node (${how})`, async () => {
      const { status, lines, stderr } = await start('crash', how).ended;
      expect({ status, lines }).to.eql({ status: 1, lines: ['hook exit'] });
      expect(stderr).to.include('Error: boom').and.not.to.include('exit-closer: ');
    });
  }

  it('leaves an error to the host that listens for it', async () => {
    expect(await start('handled').ended).to.deep.include({
      status: 0,
      lines: ['host running', 'cleanup end'],
    });
  });

  it("runs the hooks at a signal that nobody listens for, and dies with no 'exit' event", async () => {
    expect(await start('signal').stop()).to.deep.include({
      status: 'SIGTERM',
      lines: ['ready', 'cleanup SIGTERM'],
    });
  });

  it('leaves a signal to the host for as long as that listens', async () => {
    const program = start('signal', 'stays');
    await program.printed('ready');
    program.kill('SIGTERM');
    expect(await program.stop('SIGTERM', 'host')).to.deep.include({
      status: 'SIGTERM',
      lines: ['ready', 'host running', 'cleanup SIGTERM'],
    });
  });

  it('does not keep signal-exit from ending the process', async () => {
    expect(await start('signal', 'signal-exit').stop()).to.deep.include({
      status: 'SIGTERM',
      lines: ['ready', 'signal-exit', 'cleanup SIGTERM'],
    });
  });

  it('exits at forceExit()', async () => {
    expect(await start('forceExit').ended).to.deep.include({
      status: 3,
      lines: ['ready', 'cleanup forceExit'],
    });
  });
});

describe('a service that looks like a test', () => {
  for (const how of ['describe and it', 'overridden']) {
    it(`ends at a crash (${how})`, async () => {
      expect(await start('lookalike', how).ended).to.deep.include({
        status: 1,
        lines: ['ready', 'cleanup error'],
      });
    });
  }
});

import { expect } from 'chai';
import { Client } from '../support/clients.js';
import { fixture } from '../support/program.js';
import { transports } from './fixtures/transports.js';

const start = fixture('test/server/fixtures/endless.js');

async function serve(name, ...args) {
  const program = start('serves', name, ...args);
  const port = Number((await program.printed(/port (\d+)\n/))[1]);
  const { secure, h2 } = transports[name];
  /** Resolves once the request has arrived, with `{ reply }`. */
  async function ask(path) {
    const reply = new Client({ port, secure, h2 }).get(path).catch((error) => error);
    await program.printed(`request ${path}`);
    return { reply };
  }
  return Object.assign(program, { ask });
}

for (const name of ['http', 'h2c']) {
  describe(`endless, over ${name}`, () => {
    it('lets a later hook answer a poll, and closes the others, while an ordinary request finishes', async () => {
      const program = await serve(name, 'marks');
      const asked = [];
      for (const path of ['/poll/goodbye', '/poll/silent', '/poll/begun', '/slow'])
        asked.push(await program.ask(path));
      expect(program.stdout).not.to.include('asked');
      expect(await program.stop('SIGTERM', 'port')).to.include({ status: 'SIGTERM', stderr: '' });
      const replies = await Promise.all(asked.map(({ reply }) => reply));
      expect(replies.map(({ status, body }) => `${status} ${body}`)).to.eql([
        '200 goodbye',
        '503 ',
        '200 begun',
        '200 slow',
      ]);
      expect(program.lines.filter((line) => line === 'asked GET /poll/silent true')).to.have.length(
        1,
      );
      expect(program.lines.at(-1)).to.equal('wrote late');
    });

    for (const how of ['throws', 'async']) {
      it(`is a failure if it ${how === 'async' ? 'is async' : how}, and the request is an ordinary one`, async () => {
        const program = await serve(name, how);
        const { reply } = await program.ask('/slow');
        const { status, stderr } = await program.stop('SIGTERM', 'port');
        expect({ status, body: (await reply).body }).to.eql({ status: 1, body: 'slow' });
        expect(stderr.match(/endless failed/g)).to.have.length(1);
      });
    }

    for (const [path, isNamed] of Object.entries({ '/poll/silent': true, '/poll/begun': false })) {
      it(`is ${isNamed ? '' : 'not '}named when ${path} times out`, async () => {
        const program = await serve(name, 'unset');
        await program.ask(path);
        const { stderr } = await program.stop('SIGTERM', 'port');
        expect(stderr).to.include('timed out');
        expect(stderr.includes('the option endless')).to.equal(isNamed);
      });
    }
  });
}

// The programs of the README and of the server's guide, as they stand. Those that need other packages
// are in test/ecosystem/guides.test.js.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import { accepts, Client, freePort, requestText } from '../support/clients.js';
import { blocksOf, folderWith, programsOf, stepsOf, typeCheck } from '../support/docs.js';
import { eventually, onTerminal, Program, quote, ROOT } from '../support/program.js';

const NODE = [process.execPath, '--import', `${ROOT}test/support/loopback.mjs`];

describe('the docs run', () => {
  const readme = programsOf('README.md');
  const steps = stepsOf('docs/guide-server.md');

  const checkServer = (code, options) =>
    check([...NODE, 'server.mjs'], {
      cwd: folderWith({ 'server.mjs': code }),
      env: { PORT: '0' },
      strict: true,
      ...options,
    });

  async function serve(step, env) {
    const [cwd, port] = [folderWith(steps[step]), await freePort()];
    const program = new Program([...NODE, 'server.mjs'], { cwd, env: { PORT: port, ...env } });
    await eventually(() => accepts({ port }));
    return Object.assign(program, { cwd, port });
  }

  it("the README's programs and the server's guide through strict TypeScript", async () => {
    const cwd = folderWith({}, { 'exit-closer': ROOT, '@types': `${ROOT}node_modules/@types` });
    expect(await typeCheck(cwd, [readme, ...steps])).to.include({ stdout: '', status: 0 });
  }).timeout(120_000);

  it("the README's first program, which leaves no folder at Ctrl+C", async function () {
    const cwd = folderWith({ 'app.mjs': readme['app.mjs'] });
    const program = onTerminal(this, `exec ${quote([process.execPath, 'app.mjs'])}`, { cwd });
    await program.printed('Ctrl+C\r\n');
    expect(fs.readdirSync(cwd).join()).to.include('scratch-');
    program.child.stdin.write('\x03');
    expect(await program.ended).to.deep.include({
      status: 130,
      lines: ['working, until Ctrl+C', '^C'],
    });
    expect(fs.readdirSync(cwd)).to.eql(['app.mjs', 'node_modules']);
  });

  it("the README's server, which fails the check without its one line, and passes with it", async () => {
    const code = readme['server.mjs'].replace('3000', '0');
    expect((await checkServer(code.replace(/.*graceful.*\n/g, ''))).ok).to.equal(false);
    expect((await checkServer(code)).ok).to.equal(true);
  });

  describe("the server's guide, where", () => {
    it('1. the plain server loses requests', async () => {
      expect((await checkServer(steps[1]['server.mjs'])).lost).to.be.above(0);
    });

    it('2. the graceful one passes the check', async () => {
      expect(await checkServer(steps[2]['server.mjs'])).to.include({ ok: true, lost: 0 });
    });

    it('2. the order of a client that has hung up is saved', async () => {
      const server = await serve(2);
      const socket = net.connect(server.port, '127.0.0.1').resume();
      // Node closes its side once it has read the request and the end.
      await once(socket.end(requestText('/')), 'close');
      server.kill('SIGTERM');
      expect(await server.ended).to.include({ status: 'SIGTERM', stderr: '' });
      expect(fs.readFileSync(`${server.cwd}/orders.txt`, 'utf8')).to.equal('an order\n');
    });

    it('3. the log is as shown', async () => {
      const server = await serve(3, { EXIT_CLOSER_LOG: 'text' });
      server.kill('SIGTERM');
      const shown = blocksOf('docs/guide-server.md').find((it) => it.language === 'text').code;
      const timeless = (text) => text.replace(/[\d.]+ ms/g, 'ms');
      expect(timeless((await server.ended).stderr)).to.equal(timeless(shown));
    });

    it('4. readiness fails in the delay, while orders are still saved', async () => {
      const server = await serve(4, { SHUTDOWN_DELAY: '600000', EXIT_CLOSER_LOG: 'text' });
      const get = (path) => new Client({ port: server.port }, { keepAlive: false }).get(path);
      expect(await get('/readyz')).to.include({ status: 200 });
      server.kill('SIGTERM');
      await server.printed('closing', 'stderr');
      expect(await get('/readyz')).to.include({ status: 503, body: 'not ready\n' });
      expect(await get('/')).to.include({ status: 200, body: 'saved\n' });
    });

    it('5. the last line of the JSON log has what the guide says', async () => {
      const server = await serve(5, { EXIT_CLOSER_LOG: 'json' });
      server.kill('SIGTERM');
      const last = (await server.ended).stderr.trim().split('\n').at(-1);
      expect(last).to.include('"ok":true').and.include('"cut":0').and.include('"left":[]');
    });

    it('6. the strict check passes, and fails for a timer that is left', async () => {
      const code = steps[6]['server.mjs'];
      expect(await checkServer(code, { url: '/orders' })).to.deep.include({ ok: true, doubts: [] });
      const { ok, doubts } = await checkServer(`${code}setInterval(() => {}, 1000);`);
      expect(ok).to.equal(false);
      expect(doubts.join()).to.include('a timer');
    });
  });
});

// What holds for `auto` on Bun and Deno too, where a signal cannot be kept from its listeners.
import { expect } from 'chai';
import { Client } from '../support/clients.js';
import { fixture, ROOT } from '../support/program.js';

const IS_NODE = !process.env.TEST_RUNTIME;
const app = fixture('test/auto/fixtures/app.cjs', { cwd: ROOT });
const clientOf = async (program) =>
  new Client({ port: Number((await program.printed(/port (\d+)\n/))[1]) }, { keepAlive: false });

describe('exit-closer/auto, on any runtime', () => {
  for (const signal of ['SIGTERM', 'SIGINT', 'SIGHUP']) {
    it(`answers the request in flight and dies by ${signal}, if nobody listens`, async () => {
      const program = app('auto');
      const reply = (await clientOf(program)).get('/slow');
      const { status, stderr } = await program.stop(signal, 'slow');
      expect({ body: (await reply).body, status, stderr }).to.eql({
        body: 'ok',
        status: signal,
        stderr: '',
      });
    });
  }

  for (const handler of ['exit', 'closes', 'closesLater', 'once', 'late', 'anew', 'signalExit']) {
    it(`ends as the application does alone, and warns if it could not drain first (${handler})`, async () => {
      const [ours, control] = await Promise.all(
        [['auto', handler], [handler]].map(async (args) => {
          const program = app(...args);
          await (await clientOf(program)).get('/');
          const { status, lines, stderr } = await program.stop('SIGTERM', 'port');
          return { status, said: lines.slice(1), stderr };
        }),
      );
      expect(ours).to.deep.include({ status: control.status, said: control.said });
      // signal-exit's listener is no handler.
      const isHeld = IS_NODE || handler === 'signalExit';
      expect(ours.stderr).to.match(isHeld ? /^$/ : /^exit-closer: auto cannot hold SIGTERM.*\n$/);
    });
  }

  it('still drains after a SIGHUP that the application has taken for a reload', async () => {
    const program = app('auto', 'survives');
    const client = await clientOf(program);
    program.kill('SIGHUP');
    await program.printed('reloaded');
    const reply = client.get('/slow');
    const { status, stderr } = await program.stop('SIGTERM', 'slow');
    expect({ body: (await reply).body, status, stderr }).to.eql({
      body: 'ok',
      status: 'SIGTERM',
      stderr: '',
    });
  });

  it('answers the request in flight at a crash, and exits with 1', async () => {
    const program = app('auto');
    const reply = (await clientOf(program)).get('/slow');
    await program.printed('slow');
    const other = await clientOf(program);
    other.get('/crash').catch(() => {});
    expect((await reply).body).to.equal('ok');
    other.destroy();
    expect((await program.ended).status).to.equal(1);
  });
});

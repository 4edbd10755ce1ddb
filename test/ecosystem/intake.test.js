// The recipes of Socket.IO and of the docs' three rules, each beside a control.
import fs from 'node:fs';
import { expect } from 'chai';
import pg from 'pg';
import { nodeBinary } from '../support/cache.js';
import { afterTest } from '../support/cleanup.js';
import { Load } from '../support/clients.js';
import { isAlive } from '../support/program.js';
import { chatClients } from './chat.js';
import { kitchen, RECIPES, start, startServer } from './kitchen.js';
import { startPostgres, startTemporal } from './services.js';

/** A kitchen in which the recipe `name` lacks `part`. */
function without(name, part) {
  const cwd = kitchen();
  expect(RECIPES[name]).to.match(part);
  fs.writeFileSync(`${cwd}/${name}`, RECIPES[name].replace(part, ''));
  return cwd;
}

describe('in a whole application', function () {
  this.timeout(180_000);

  it('Socket.IO says goodbye over both transports, and ends cleanly', async () => {
    const program = await startServer('socketio', { path: '/socket.io/' });
    const { heard } = await chatClients(program.port);
    expect(await program.stop('SIGTERM', '')).to.include({
      status: 'SIGTERM',
      stderr: 'cleanup SIGTERM\n',
    });
    expect(await heard).to.eql(['goodbye', 'goodbye']);
  });

  for (const CONTROL of ['', '1']) {
    it(`pg-boss ${CONTROL ? 'as a plain consumer loses' : 'keeps'} the jobs of requests in flight`, async () => {
      const { url } = await startPostgres();
      // pg-boss 12 needs Node 22.
      const program = await startServer('boss-app', {
        node: nodeBinary(26),
        env: { DATABASE_URL: url, CONTROL },
      });
      const load = new Load({ port: program.port }, { clients: 5 });
      await Promise.all([program.printed('began job'), load.more(5)]);
      program.kill('SIGTERM');
      const [{ lost, answered }, { status, lines }] = await Promise.all([
        load.finished,
        program.ended,
      ]);
      expect({ status, hasLost: lost.length > 0 }).to.eql({
        status: 'SIGTERM',
        hasLost: Boolean(CONTROL),
      });
      if (CONTROL) return;
      const db = new pg.Client(url);
      await db.connect();
      afterTest(() => db.end());
      const states = (await db.query('SELECT state FROM pgboss.job')).rows.map(
        ({ state }) => state,
      );
      // One more request has shown that the server was up.
      expect(states)
        .to.have.length(answered + 1)
        .and.not.to.include('active');
      expect(states.filter((state) => state === 'completed')).to.have.length(
        lines.filter((it) => it.startsWith('done')).length,
      );
    });
  }

  it("Temporal's worker finishes its activity, as it does alone", async () => {
    const env = { TEMPORAL_ADDRESS: await startTemporal(), STOP_AT: 'second' };
    const workflows = start('starts-workflow', { env, bare: true, args: ['first', 'second'] });
    expect(await start('temporal-alone', { env, bare: true }).ended).to.deep.include({
      status: 0,
      lines: ['done first'],
    });
    const { status, lines, stderr } = await start('temporal', {
      env: { ...env, EXIT_CLOSER_LOG: 'text' },
    }).ended;
    expect({ status, lines }).to.eql({ status: 'SIGTERM', lines: ['began second', 'done second'] });
    expect(stderr).to.include('end: ok');
    await workflows.printed('completed second');
  });

  for (const isRecipe of [true, false]) {
    it(`six MCP clients ${isRecipe ? 'close in time' : 'time out without concurrent'}`, async () => {
      const cwd = isRecipe ? kitchen() : without('clients.mjs', /, concurrent: true/);
      const program = start('clients', { cwd });
      await program.printed('connected');
      const pids = await program.until(() => {
        const found = program.stderr.match(/(?<=server )\d+/g);
        return found?.length === 6 && found;
      });
      program.kill('SIGTERM');
      expect(await program.exited).to.equal(isRecipe ? 'SIGTERM' : 1);
      expect(pids.some(isAlive)).to.equal(!isRecipe);
    });
  }
});

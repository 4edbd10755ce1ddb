import { setTimeout as sleep } from 'node:timers/promises';
import fs from 'node:fs';
import { expect } from 'chai';
import pg from 'pg';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { seeded } from '../support/random.js';
import { startPostgres } from './services.js';
import { scenariosOf } from './support.js';

const start = scenariosOf('main.js');
const RUNS = Number(process.env.MIGRATION_RUNS ?? 20);

describe('a main that the shutdown waits for', () => {
  it(`leaves all or nothing of a migration, in ${RUNS} runs with Ctrl+C at a random moment`, async () => {
    const { url } = await startPostgres();
    const db = new pg.Client(url);
    await db.connect();
    afterTest(() => db.end());
    await db.query('CREATE TABLE steps (run int, step int)');
    const random = seeded('migration');
    const counts = [];
    for (let run = 0; run < RUNS; run++) {
      const program = start('migration', url, run);
      await program.printed('ready');
      await sleep(random() * 120);
      program.kill('SIGINT');
      const { status, stderr } = await program.ended;
      expect({ isClean: [0, 'SIGINT'].includes(status), stderr }).to.eql({
        isClean: true,
        stderr: '',
      });
      counts.push((await db.query('SELECT step FROM steps WHERE run = $1', [run])).rowCount);
    }
    console.log(`      ${counts.filter(Boolean).length} runs left all, and the others nothing`);
    expect(counts.filter((count) => count !== 0 && count !== 10)).to.eql([]);
    expect(counts).to.include(0);
  }).timeout(RUNS * 5000);

  it("takes the MCP SDK's error for an aborted call for a stop", async () => {
    expect(await start('mcpCall').stop()).to.include({ status: 'SIGTERM', stderr: '' });
  });
});

describe('a winston logger that gets a line after its hook', () => {
  for (const role of ['alone', "as the package's logger"]) {
    it(`drops it with one warning (${role})`, async () => {
      const file = `${tempFolder()}/log`;
      const { status, stderr } = await start('lateLine', file, role).ended;
      expect(status).to.equal(0);
      expect(stderr).to.match(/^exit-closer: .* was written to after its hook had ended it.*\n$/);
      expect(fs.readFileSync(file, 'utf8')).to.include('in time').and.not.to.include('too late');
    });
  }
});

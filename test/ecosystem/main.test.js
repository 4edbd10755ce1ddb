import { setTimeout as sleep } from 'node:timers/promises';
import fs from 'node:fs';
import { expect } from 'chai';
import mysql from 'mysql2/promise';
import pg from 'pg';
import { afterTest, tempFolder } from '../support/cleanup.js';
import { seeded } from '../support/random.js';
import { startMariadb, startPostgres } from './services.js';
import { scenariosOf } from './support.js';

const start = scenariosOf('main.js');
const RUNS = Number(process.env.MIGRATION_RUNS ?? 20);

async function database() {
  const { url } = await startPostgres();
  const db = new pg.Client(url);
  await db.connect();
  afterTest(() => db.end());
  await db.query('CREATE TABLE steps (run int, step int)');
  const count = async (run) =>
    (await db.query('SELECT step FROM steps WHERE run = $1', [run])).rowCount;
  return { url, count };
}

describe('a migration', () => {
  for (const form of ['takes the signal', 'ignores the signal']) {
    it(`that ${form} leaves all or nothing, in ${RUNS} runs with Ctrl+C at a random moment`, async () => {
      const { url, count } = await database();
      const random = seeded('migration');
      const counts = [];
      for (let run = 0; run < RUNS; run++) {
        const program = start('migration', url, run, form);
        await program.printed('ready');
        await sleep(random() * 120);
        program.kill('SIGINT');
        const { status, stderr } = await program.ended;
        expect({ isClean: [0, 'SIGINT'].includes(status), stderr }).to.eql({
          isClean: true,
          stderr: '',
        });
        counts.push(await count(run));
      }
      console.log(`      ${counts.filter(Boolean).length} runs left all, and the others nothing`);
      expect(counts.filter((each) => each !== 0 && each !== 10)).to.eql([]);
      expect(counts).to.include(0);
    }).timeout(RUNS * 5000);
  }
});

describe('a main that ignores the signal', () => {
  const QUIET_STOP = { status: 'SIGINT', stderr: '' };

  it('commits nothing on PostgreSQL, while a hook and work get their queries through', async () => {
    const { url, count } = await database();
    for (const [run, client] of ['pg', 'pgPool', 'knex', 'typeorm'].entries()) {
      expect(await start('ignores', client, url, run).stop('SIGINT'), client).to.include(
        QUIET_STOP,
      );
      // Here knex has no transaction, so the step before the signal stays.
      expect(await count(run), client).to.equal(client === 'knex' ? 1 : 0);
      // A single client has no second connection on which to commit these.
      if (client !== 'pg') expect(await count(run + 100), client).to.equal(2);
    }
  });

  it('has its transaction rolled back when knex closes, in a query or between two', async () => {
    const { url, count } = await database();
    for (const pause of [0, 60_000]) {
      expect(await start('knexAlone', url, pause).stop('SIGINT'), pause).to.include({
        ...QUIET_STOP,
        stdout: 'ready\n',
      });
      expect(await count(0)).to.equal(0);
    }
  });

  it('finishes a transaction of knex beside an earlier hook, since knex hides whose it is', async () => {
    const { url, count } = await database();
    await start('ignores', 'knexTransaction', url, 0).stop('SIGINT');
    expect(await count(0)).to.equal(20);
  });

  it('commits nothing on MariaDB, while a hook and work get their queries through', async () => {
    const url = await startMariadb();
    const db = await mysql.createConnection(url);
    afterTest(() => db.destroy());
    await db.query('CREATE TABLE steps (run int, step int)');
    const count = async (run) =>
      (await db.query('SELECT 1 FROM steps WHERE run = ?', [run]))[0].length;
    for (const [run, client] of ['mysql2', 'mysql2Pool'].entries()) {
      expect(await start('ignores', client, url, run).stop('SIGINT'), client).to.include(
        QUIET_STOP,
      );
      expect(await count(run), client).to.equal(0);
    }
    expect(await count(101)).to.equal(2);
  });

  it('gets its queries through if a handler of the program has heard the signal', async () => {
    const { url, count } = await database();
    await start('ignores', 'pg', url, 0, 'heard').stop('SIGINT');
    expect(await count(0)).to.equal(20);
  });
});

describe('a main that the shutdown waits for', () => {
  it("takes the MCP SDK's error for an aborted call for a stop", async () => {
    expect(await start('mcpCall').stop()).to.include({ status: 'SIGTERM', stderr: '' });
  });
});

describe('a winston logger that gets a line after its hook', () => {
  for (const role of ['alone', "as the package's logger"]) {
    it(`drops it, and fails (${role})`, async () => {
      const file = `${tempFolder()}/log`;
      const { status, stderr } = await start('lateLine', file, role).ended;
      expect(status).to.equal(1);
      expect(stderr.match(/was written to after its hook had ended it/g)).to.have.length(1);
      expect(fs.readFileSync(file, 'utf8')).to.include('in time').and.not.to.include('too late');
    });
  }
});

describe('a build of esbuild that Ctrl+C has ended', () => {
  it('is a stop, with no stack', async () => {
    const program = start('esbuild');
    await program.printed('ready');
    program.killGroup('SIGINT');
    expect(await program.ended).to.include({ status: 'SIGINT', stderr: '' });
  });
});

describe('a document of pdfkit that the program has ended', () => {
  it('is whole, and ended once', async () => {
    const file = `${tempFolder()}/out.pdf`;
    expect(await start('endedPdf', file).ended).to.include({ status: 0, stderr: '' });
    expect(fs.readFileSync(file, 'latin1').match(/%%EOF/g)).to.have.length(1);
  });
});

import { expect } from 'chai';
import { execa } from 'execa';
import { tempFolder } from '../support/cleanup.js';
import { Program, ROOT } from '../support/program.js';
import { testScope } from '../support/scope.js';
import { startPostgres, startRedis } from './services.js';
import { FIXTURES, scenariosOf } from './support.js';

const start = scenariosOf('clients.js');

async function expectResult(program, expected) {
  const { status, lines, stderr } = await program.ended;
  expect({ status, stderr, lines }).to.eql({ status: 0, stderr: '', lines: [expected] });
}

describe('bind, with a real client that has an operation pending', () => {
  for (const [name, queries] of Object.entries({ pgPool: 6, pgClient: 1, knex: 6, postgres: 6 })) {
    it(`${name} finishes its queries, and says goodbye`, async () => {
      const { url, server } = await startPostgres();
      await expectResult(start(name, url), String(queries));
      expect(server.stderr).not.to.match(/unexpected EOF|reset by peer/);
    });
  }

  for (const name of ['ioredis', 'redis']) {
    it(`${name} finishes its command`, async () => {
      await expectResult(start(name, await startRedis()), '1');
    });
  }

  for (const [name, expected, ...args] of [
    ['sqlite3', '200'],
    ['winston', '[5000]'],
    ['winstonTwice', '[5000,5000]'],
    ['pinoTransport', '5000'],
    ['pinoDestination', '5000'],
    ['openTelemetry', '1'],
    ['cron', '[1,false]'],
    ['nodeCron', '[1,"stopped"]'],
    ['execa', 'SIGTERM'],
    ['execa', 'SIGTERM', 'awaited by main'],
    ['prisma', '1'],
  ]) {
    it(`${[name, ...args].join(', ')} is done before the next hook`, () =>
      expectResult(start(name, tempFolder(), ...args), expected));
  }

  it("takes the rejection of an execa child that it has stopped for no failure of a task's", async () => {
    const { scope } = testScope();
    const subprocess = execa('sleep', ['100']);
    scope.bind(subprocess, { phase: 'drain' });
    scope.run(() => subprocess);
    expect((await scope.close()).errors).to.eql([]);
  });

  it('TypeScript accepts them all, and refuses what bind does', async () => {
    const flags = '--strict --noEmit --skipLibCheck --target es2022 --module node16'.split(' ');
    const words = [`${ROOT}node_modules/.bin/tsc`, ...flags, '--types', 'node', 'typed.mts'];
    expect(await new Program(words, { cwd: FIXTURES }).ended).to.include({ stdout: '', status: 0 });
  }).timeout(120_000);
});

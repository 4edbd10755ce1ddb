import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import pg from 'pg';
import WebSocket from 'ws';
import { tempFolder } from '../support/cleanup.js';
import { Client, freePort } from '../support/clients.js';
import { eventually, Program, ROOT } from '../support/program.js';
import { seeded } from '../support/random.js';
import { startPostgres, startRedisServer } from './services.js';
import { FIXTURES } from './support.js';

const SERVICE = `${ROOT}examples/service`;
const JSON_BODY = { 'content-type': 'application/json' };
const MAX_ORDERS = 100_000;

/** Clients that place orders, each with an item of its own, until they are refused. */
class Shoppers {
  static #count = 0;
  accepted = [];
  failed = [];

  constructor(port) {
    this.finished = Promise.all(Array.from({ length: 8 }, () => this.#shop(new Client({ port }))));
  }

  async #shop(client) {
    while (Shoppers.#count < MAX_ORDERS) {
      const item = `item ${++Shoppers.#count}`;
      const exchange = client.open('/orders', { method: 'POST', headers: JSON_BODY });
      exchange.request.end(JSON.stringify({ item }));
      const { status, code } = await client.reply(exchange).catch((error) => error);
      if (code === 'ECONNREFUSED') return;
      if (status === 200) this.accepted.push(item);
      else this.failed.push(status ?? code);
    }
  }
}

describe('the orders service, bundled and minified', function () {
  this.timeout(180_000);
  let bundle, env, postgres, redis;

  before(() => {
    for (const script of ['typecheck', 'build'])
      execFileSync('npm', ['run', '--silent', script], { cwd: SERVICE });
  });

  beforeEach(async () => {
    // Away from every node_modules, as in its image.
    bundle = `${tempFolder()}/server.cjs`;
    fs.copyFileSync(`${SERVICE}/dist/server.cjs`, bundle);
    [postgres, redis] = [await startPostgres(), await startRedisServer()];
    env = {
      PORT: await freePort(),
      DATABASE_URL: postgres.url,
      REDIS_URL: `redis://127.0.0.1:${redis.port}`,
    };
  });

  function launch() {
    const program = new Program(
      [process.execPath, '--require', `${FIXTURES}/crashes.cjs`, bundle],
      { env },
    );
    program.log = () => program.lines.map(JSON.parse);
    return program;
  }

  /** Resolves once it serves shoppers and a follower of each kind, and a job has begun. */
  async function underLoad() {
    const program = launch();
    await program.printed('listening');
    const socket = new WebSocket(`ws://127.0.0.1:${env.PORT}/live`);
    const listener = new Client({ port: env.PORT });
    const events = listener.open('/events');
    events.request.end();
    await Promise.all([once(socket, 'open'), events.response]);
    const followers = Promise.all([once(socket, 'close'), listener.reply(events)]);
    const shoppers = new Shoppers(env.PORT);
    await Promise.all([once(socket, 'message'), program.printed('job began')]);
    return Object.assign(program, { shoppers, followers });
  }

  async function storedOrders() {
    const client = new pg.Client(postgres.url);
    await client.connect();
    return (await client.query('select item, status from orders').finally(() => client.end())).rows;
  }

  async function expectInDatabaseOnce(items) {
    const rows = await storedOrders();
    const stored = new Set(rows.map(({ item }) => item));
    expect(stored.size).to.equal(rows.length);
    expect(items).not.to.eql([]);
    expect(items.filter((item) => !stored.has(item))).to.eql([]);
    return rows;
  }

  function expectJobsEnded(program) {
    const idsOf = (message) => program.log().flatMap(({ msg, id }) => (msg === message ? id : []));
    expect(idsOf('job ended').sort()).to.eql(idsOf('job began').sort());
  }

  const problemsOf = (program) =>
    program
      .log()
      .filter(({ level }) => level >= 40)
      .map(({ msg, err }) => `${msg} ${err?.message ?? ''}`);

  it('passes exit-closer check', async () => {
    const url = `http://localhost:${env.PORT}/orders`;
    const options = { url, header: 'Content-Type: application/json', data: '{"item":"tea"}', env };
    const { ok, answered } = await check([process.execPath, bundle], options);
    // The first request only showed that it was ready.
    expect({ ok, stored: (await storedOrders()).length }).to.eql({
      ok: true,
      stored: answered + 1,
    });
  });

  it('loses nothing over 20 SIGTERMs at random moments, its start included', async () => {
    const random = seeded(29);
    const accepted = [];
    let startTime;
    for (let round = 0; round < 20; round++) {
      const launched = performance.now();
      const program = round % 2 ? launch() : await underLoad();
      startTime ??= performance.now() - launched;
      await sleep(random() * (program.shoppers ? 300 : startTime));
      program.kill('SIGTERM');
      await program.ended;
      expect({
        round,
        status: program.status,
        stderr: program.stderr,
        problems: problemsOf(program),
      }).to.eql({ round, status: 'SIGTERM', stderr: '', problems: [] });
      expectJobsEnded(program);
      if (!program.shoppers) continue;
      const [[code], stream] = await program.followers;
      await program.shoppers.finished;
      expect({ code, failed: program.shoppers.failed }).to.eql({ code: 1001, failed: [] });
      expect(stream.body).to.include('"status":');
      accepted.push(...program.shoppers.accepted);
    }
    const rows = await expectInDatabaseOnce(accepted);
    expect(rows).to.have.length(accepted.length);
    expect(rows.filter(({ status }) => status === 'packing')).to.eql([]);
  });

  it('loses nothing at a crash, and names the bug', async () => {
    const program = await underLoad();
    program.kill('SIGUSR2');
    await Promise.all([program.ended, program.shoppers.finished]);
    expect({ status: program.status, failed: program.shoppers.failed }).to.eql({
      status: 1,
      failed: [],
    });
    expect(problemsOf(program).join()).to.match(/uncaughtException: .*a bug/s);
    expectJobsEnded(program);
    await expectInDatabaseOnce(program.shoppers.accepted);
  });

  it('ends in time with Redis frozen, and names Redis', async () => {
    const program = await underLoad();
    await eventually(() => program.shoppers.accepted.length > 0);
    redis.server.kill('SIGSTOP');
    program.kill('SIGTERM');
    await Promise.all([program.ended, program.shoppers.finished]);
    expect(program.status).to.equal(1);
    expect(problemsOf(program).join()).to.match(/timed out.*redis worker/);
    expectJobsEnded(program);
    await expectInDatabaseOnce(program.shoppers.accepted);
  });

  it('ends with PostgreSQL gone, and names that', async () => {
    const program = await underLoad();
    await eventually(() => program.shoppers.accepted.length > 0);
    postgres.server.kill('SIGINT');
    await program.printed('ECONNREFUSED');
    expect((await program.stop('SIGTERM', 'listening')).status).to.equal('SIGTERM');
    await program.shoppers.finished;
    expect(problemsOf(program).join()).to.include(`ECONNREFUSED ${new URL(postgres.url).host}`);
    expectJobsEnded(program);
    await postgres.server.ended;
    await postgres.startAgain();
    await expectInDatabaseOnce(program.shoppers.accepted);
  });
});

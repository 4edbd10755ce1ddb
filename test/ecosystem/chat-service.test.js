import { setTimeout as sleep } from 'node:timers/promises';
import { Queue } from 'bullmq';
import { expect } from 'chai';
import pg from 'pg';
import { afterTest } from '../support/cleanup.js';
import { Load } from '../support/clients.js';
import { seeded } from '../support/random.js';
import { startPostgres, startRedis } from './services.js';
import { scenariosOf } from './support.js';

describe('a service that streams its replies, and sets no option', () => {
  it('loses no reply, job or row in 20 stops under load', async () => {
    const [{ url }, port] = await Promise.all([startPostgres(), startRedis()]);
    const db = new pg.Client(url);
    const queue = new Queue('titles', { connection: { host: '127.0.0.1', port } });
    afterTest(() => Promise.all([db.end(), queue.close()]));
    await db.connect();
    await db.query('CREATE TABLE notes (kind text)');
    const env = { DATABASE_URL: url, REDIS_PORT: port, PORT: 0 };
    const random = seeded('chat');
    let answered = 0;
    for (let stop = 0; stop < 20; stop++) {
      const program = scenariosOf('chat-service.js').with({ env })();
      const [, servedOn] = await program.printed(/listening on (\d+)\./);
      const load = new Load({ port: Number(servedOn) }, { clients: 20, path: '/chat' });
      await load.more(20);
      await sleep(random() * 200);
      program.kill('SIGTERM');
      expect((await load.finished).lost).to.eql([]);
      expect([...load.bodies.keys()]).to.eql([`${'data: a\n\n'.repeat(10)}data: end\n\n`]);
      expect(await program.ended).to.include({ status: 'SIGTERM', stderr: '' });
      answered += load.answered;
    }
    const { rows } = await db.query('SELECT kind, count(*)::int FROM notes GROUP BY kind');
    const done = answered - (await queue.getWaitingCount());
    console.log(`      ${answered} replies`);
    expect(Object.fromEntries(rows.map(({ kind, count }) => [kind, count]))).to.eql({
      reply: answered,
      row: answered,
      'job began': done,
      'job done': done,
    });
  }).timeout(120_000);
});

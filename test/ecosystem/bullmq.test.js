import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { afterTest } from '../support/cleanup.js';
import { command, Program } from '../support/program.js';
import { seeded } from '../support/random.js';
import { startRedis } from './services.js';
import { outside } from './support.js';

describe('the BullMQ example', () => {
  it('loses no job, leaves none active and does none twice, over 50 SIGTERMs', async () => {
    const port = await startRedis();
    const connection = { host: '127.0.0.1', port };
    const queue = new (outside('bullmq').Queue)('jobs', { connection });
    const redis = new (outside('ioredis').Redis)(connection);
    afterTest(() => Promise.all([queue.close(), redis.quit()]));

    const random = seeded(1);
    const ids = [];
    const startWorker = () =>
      new Program(command('examples/work/bullmq.js'), { env: { REDIS_PORT: port } });
    const idsOf = async (state) => (await queue.getJobs([state])).map(({ id }) => id);

    for (let round = 0; round < 50; round++) {
      // More than a round gets through, so that each signal finds the worker busy.
      const missing = 60 - (await queue.getWaitingCount());
      const jobs = Array.from({ length: missing }, () => ({
        name: 'job',
        data: { ms: 5 + random() * 40 },
      }));
      ids.push(...(await queue.addBulk(jobs)).map(({ id }) => id));
      const worker = startWorker();
      await worker.printed('ready');
      await sleep(random() * 120);
      expect(await worker.stop(), `round ${round}`).to.include({ status: 'SIGTERM', stderr: '' });
      expect(await idsOf('active'), `round ${round}`).to.eql([]);
    }

    const done = await redis.lrange('results', 0, -1);
    expect(done.length).to.be.above(100);
    expect(done).to.have.members(await idsOf('completed'));
    expect([...done, ...(await idsOf('waiting'))]).to.have.members(ids);
  }).timeout(300_000);
});

// How `check` tells a request that never arrived from one that was read, where only the kernel's tables show it.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { expect } from 'chai';
import { check } from 'exit-closer/check';
import sinon from 'sinon';
import { afterTest } from '../support/cleanup.js';
import { needs, needsProc } from '../support/program.js';

const SLOW_READING = 2;

/**
 * Moves the clock on by `SLOW_READING` seconds whenever the table of TCP sockets is read to its end, as
 * on a busy machine with many thousands of sockets.
 */
async function slowDownTables() {
  // A look for listeners stops at the first connection. With one in the table, those looks stay quick.
  const other = net.createServer();
  await once(other.listen(0, '127.0.0.1'), 'listening');
  const connection = net.connect(other.address().port, '127.0.0.1');
  await once(connection, 'connect');
  afterTest(() => (connection.end(), void other.close()));

  const { readSync } = fs;
  const { uptime } = process;
  const readings = { count: 0 };
  sinon.replace(process, 'uptime', () => uptime() + readings.count * SLOW_READING);
  sinon.replace(fs, 'readSync', (fd, ...rest) => {
    const length = readSync(fd, ...rest);
    if (length === 0 && fs.readlinkSync(`/proc/self/fd/${fd}`).endsWith('/net/tcp'))
      readings.count++;
    return length;
  });
  return readings;
}

const checkDrops = (...args) =>
  check(['python3', 'test/check/fixtures/drops.py', ...args], { clients: 1 });

for (const isSlow of [false, true]) {
  describe(`check with ${isSlow ? 'slow' : 'the usual'} tables of sockets`, () => {
    let readings;

    beforeEach(async function () {
      needs(this, 'python3', '--version');
      needsProc(this);
      readings = isSlow && (await slowDownTables());
    });

    function expectReport(report, wanted) {
      expect(report, JSON.stringify(report)).to.include({ killed: false, status: 0, ...wanted });
      if (isSlow) expect(readings.count, 'slow readings').to.be.above(0);
    }

    it('takes a new connection that is ended before its request has arrived for no loss', async () => {
      const report = await checkDrops('5');
      expectReport(report, { ok: true, lost: 0, orphans: 0 });
      expect(report.refused).to.be.at.least(5);
    });

    it('takes a request that is read and dropped just before the exit for a loss', async () => {
      expectReport(await checkDrops('1', 'cuts'), { ok: false, lost: 1 });
    });
  });
}

import { expect } from 'chai';
import { fixture } from '../../support/program.js';

const start = fixture('test/process/windows/fixture.js');

describe('on Windows', () => {
  for (const [title, args, status, lines] of [
    [
      'takes the names of POSIX signals',
      ['portable'],
      0,
      ['handled', 'ERR_OUT_OF_RANGE', 'cleanup end'],
    ],
    ['exits with a code above 255', ['forceExit', 3010], 3010, ['cleanup forceExit']],
    ['exits with a code of 32 bits', ['forceExit', 0xc0000005], 0xc0000005, ['cleanup forceExit']],
    [
      'exits with 128 + the number after SIGINT',
      ['emit', 'SIGINT'],
      130,
      ['ready', 'cleanup SIGINT'],
    ],
    ['shuts down on SIGBREAK', ['emit', 'SIGBREAK'], 149, ['ready', 'cleanup SIGBREAK']],
    ['refuses a restart', ['restart'], 0, ['ERR_CLOSER_RESTART_UNSUPPORTED', 'cleanup end']],
    [
      'asks a forked child',
      ['parent', 'fork', 'wait'],
      0,
      ['child said [cleanup SIGINT]', 'cleanup close'],
    ],
    [
      'kills a forked child that does not listen',
      ['parent', 'fork', 'deaf'],
      0,
      ['child said []', 'cleanup close'],
    ],
    [
      'kills a child with no channel',
      ['parent', 'spawn', 'wait'],
      0,
      ['child said []', 'cleanup close'],
    ],
  ]) {
    it(title, async () => {
      expect(await start(...args).ended).to.deep.include({ status, lines, stderr: '' });
    });
  }

  it("shuts down on pm2's message", async () => {
    const program = start.with({ env: { pm_id: '0' }, stdio: ['pipe', 'pipe', 'pipe', 'ipc'] })(
      'wait',
    );
    await program.printed('ready');
    program.child.send('shutdown');
    expect(await program.ended).to.deep.include({
      status: 130,
      lines: ['ready', 'cleanup SIGINT'],
    });
  });
});

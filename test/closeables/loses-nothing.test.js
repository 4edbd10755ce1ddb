import { spawn } from 'node:child_process';
import { Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { testScope } from '../support/scope.js';

const sink = (Kind = Writable) => new Kind({ write: (_chunk, _encoding, done) => done() });

/** Binds what `make` gives, closes the scope, and gives what was noted and logged. */
async function closing(make) {
  const { scope, logs } = testScope();
  const calls = [];
  for (const thing of [make((call) => void calls.push(call))].flat()) scope.bind(thing);
  await scope.close();
  return { calls, logs };
}

describe('bind loses nothing', () => {
  for (const [title, calls, make] of [
    [
      "a stream's own disposer",
      ['commit', 'finish'],
      (note) =>
        sink(
          class extends Writable {
            async [Symbol.asyncDispose]() {
              note('commit');
            }
          },
        ).on('finish', () => note('finish')),
    ],
    ['dispose()', ['dispose'], (note) => ({ dispose: () => note('dispose') })],
    [
      'flush(), then close()',
      ['flush', 'close'],
      (note) => ({ flush: () => sleep(1).then(() => note('flush')), close: () => note('close') }),
    ],
    [
      'a parameter with a default',
      ['closed'],
      (note) => ({
        close(log = note) {
          log('closed');
        },
      }),
    ],
    [
      'a logger that is bound last',
      ['hook', 'logger'],
      (note) => [
        () => note('hook'),
        { info() {}, warn() {}, error() {}, close: () => note('logger') },
      ],
    ],
  ]) {
    it(title, async () => {
      expect(await closing(make)).to.eql({ calls, logs: [] });
    });
  }

  it("does not call a cache's flush(), which deletes", async () => {
    const cache = (note) => ({
      get() {},
      set() {},
      flush: () => note('flush'),
      close: () => note('close'),
    });
    expect((await closing(cache)).calls).to.eql(['close']);
  });

  it('fails if a later hook writes to a closed stream, and gives the place', async () => {
    const { scope } = testScope();
    const stream = sink();
    scope.bind(async () => void (await sleep(1), stream.write('late')));
    scope.bind(stream);
    const { errors } = await scope.close();
    expect(errors).to.have.length(1);
    expect(errors[0].stack).to.include('loses-nothing');
  });

  it("keeps a child's arguments out of the log", async () => {
    const { scope, logs } = testScope();
    const child = spawn(process.execPath, ['-e', 'setInterval(Date, 1e6)', 'hunter2']);
    child.kill = (signal) => signal === 'SIGKILL' && process.kill(child.pid, signal);
    scope.bind(child, { timeout: 1 });
    await scope.close();
    expect(logs.join()).to.include(`pid ${child.pid}: node`).and.not.to.include('hunter2');
  });
});

import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { tempFolder } from '../support/cleanup.js';
import { testScope } from '../support/scope.js';

const named = (name, cause) => Object.assign(new Error('ended', cause && { cause }), { name });
const rejects = (error) => () => Promise.reject(error);

async function isOk(cleanup) {
  const { scope } = testScope();
  scope.bind(cleanup);
  return (await scope.close()).ok;
}

describe("a hook's error", () => {
  const timeout = new DOMException('too slow', 'TimeoutError');

  for (const [title, ok, hook] of [
    ['its own timeout', false, () => sleep(1e6, 0, { signal: AbortSignal.timeout(1) })],
    ['a timeout further down', false, rejects(named('AbortError', named('Error', timeout)))],
    ['a timeout among aborts', false, rejects(new AggregateError([named('AbortError', timeout)]))],
    ['its own abort()', true, () => sleep(1e6, 0, { signal: AbortSignal.abort() })],
    ['its own abort(reason)', true, () => sleep(1e6, 0, { signal: AbortSignal.abort('enough') })],
    ...['CanceledError', 'CancelError', 'CancellationError'].map((it) => [
      it,
      true,
      rejects(named(it)),
    ]),
    ...['OrderCancellationError', 'CancelSubscriptionError', 'TransactionAbortError'].map((it) => [
      it,
      false,
      rejects(named(it)),
    ]),
  ]) {
    it(`is ${ok ? 'a stop' : 'a failure'}: ${title}`, async () => {
      expect(await isOk(hook)).to.equal(ok);
    });
  }

  for (const error of [named('PaymentCancelledError'), named('AbortError', timeout)]) {
    it(`is judged as a task's in a drain is: ${error.name} is a failure`, async () => {
      const { scope } = testScope();
      scope.run(() => sleep(1).then(rejects(error)));
      expect((await scope.close()).errors).to.eql([error]);
    });
  }

  it("is a failure if it comes of the scope's signal, and the log says which to use", async () => {
    const { scope, logs } = testScope();
    scope.bind(() => writeFile(`${tempFolder()}/state`, 'data', { signal: scope.signal }));
    expect((await scope.close()).ok).to.equal(false);
    expect(logs[0]).to.include("Use the hook's own");
  });
});

describe("a bound thing's objection to its close", () => {
  for (const [message, ok] of Object.entries({
    'already closed': true,
    'Connection already closed.': true,
    'The database has already been closed': true,
    'Pool is already closed!': true,
    '9 rows lost: connection already closed by peer': false,
    'connection already closed by peer': false,
    'flush failed: socket already closed': false,
  })) {
    it(`is ${ok ? 'no' : 'a'} failure: ${message}`, async () => {
      expect(await isOk({ close: rejects(new Error(message)) })).to.equal(ok);
    });
  }
});

describe('work that overruns in great numbers', () => {
  it('is listed only up to fifty names', async () => {
    const { scope, logs } = testScope({ drainTimeout: 1 });
    for (let n = 0; n < 60; n++) scope.busy(`job${n}`);
    await scope.close();
    expect(logs[0]).to.include('job49, and 10 more');
  });
});

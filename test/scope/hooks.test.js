import { expect } from 'chai';
import { createScope } from 'exit-closer/scope';
import sinon from 'sinon';
import { hang } from '../support/scenario.js';
import { fakeClock, sleep, stepsOf, testScope } from '../support/scope.js';

describe('hooks', () => {
  it('run by priority, then in reverse bind order, once', async () => {
    const { bind, close } = createScope();
    const order = [];
    [0, 5, -Infinity, 0.5, Infinity, -0, 5].forEach((priority, n) =>
      bind(() => order.push(n), priority),
    );
    const [first, second] = await Promise.all([close(), close()]);
    expect(order).to.eql([4, 6, 1, 3, 5, 0, 2]);
    expect(first)
      .to.equal(second)
      .and.to.deep.include({ ok: true, cause: { type: 'request', by: 'close' } });
  });

  it('are awaited one by one, except concurrent neighbours of one priority', async () => {
    const clock = fakeClock();
    const scope = createScope();
    const starts = [];
    const hook = () => (starts.push(clock.now), sleep(10));
    scope.bind(hook, { concurrent: true, priority: -1 });
    for (const concurrent of [true, false, true, true]) scope.bind(hook, { concurrent });
    scope.close();
    await clock.runAllAsync();
    expect(starts).to.eql([0, 0, 10, 20, 30]);
  });

  it('run once for each binding, and never after a release', async () => {
    const scope = createScope();
    const hook = sinon.spy();
    const releases = [1, 2, 3, 4].map(() => scope.bind(hook));
    releases[0]();
    releases[0]();
    releases[2][Symbol.dispose]();
    await scope.close();
    expect(hook.callCount).to.equal(2);
  });

  it('can bind and release others while closing', async () => {
    const scope = createScope();
    const order = [];
    scope.bind(() => order.push('waiting'));
    const release = scope.bind(() => order.push('released'), { concurrent: true });
    scope.bind(
      () => {
        release();
        scope.bind(() => order.push('low'), -1);
        scope.bind(() => order.push('high'), 1);
      },
      { concurrent: true },
    );
    await scope.close();
    expect(order).to.eql(['high', 'waiting', 'low']);
  });

  it('get a context that can be spread', async () => {
    const scope = createScope();
    let copy;
    scope.bind((context) => (copy = { ...context }));
    await scope.close();
    expect({ type: copy.cause.type, aborted: copy.signal.aborted }).to.eql({
      type: 'request',
      aborted: false,
    });
  });

  it('run at once on a closed scope, where a failure is still logged', async () => {
    const { scope, logs } = testScope();
    const { cause } = await scope.close();
    const hook = sinon.stub().throws(new Error('late'));
    scope.bind(hook);
    expect(hook.firstCall.args[0].cause).to.equal(cause);
    expect(logs[0]).to.include('Error: late');
  });

  it('that fail are logged by name, and spare the rest', async () => {
    const { scope, logs, failures } = testScope({ name: 'app' });
    const [thrown, rejected] = [new Error('thrown'), new Error('rejected')];
    class Pool {
      close() {}
    }
    scope.bind(new Pool());
    scope.bind({ close() {} });
    scope.bind(() => Promise.reject(rejected));
    scope.bind(function flush() {
      throw thrown;
    });
    scope.bind(() => {}, { name: 'named' });
    const report = await scope.close();
    expect(stepsOf(report)).to.eql([
      'named ok',
      'flush failed',
      'hook #3 failed',
      'hook #2 ok',
      'Pool ok',
    ]);
    expect(report).to.deep.include({ ok: false, errors: [thrown, rejected] });
    expect(failures).to.eql(['flush', 'hook #3']);
    expect(logs[0]).to.equal(`exit-closer: [app] flush failed: ${thrown.stack}`);
  });

  it("name a scope's own close method as they do any function", async () => {
    const scope = createScope();
    scope.bind(createScope().close);
    expect(stepsOf(await scope.close())).to.eql(['close ok']);
  });

  it('are logged to console.error by default', async () => {
    const print = sinon.stub(console, 'error');
    const scope = createScope();
    scope.bind(() => Promise.reject(new Error('boom')));
    await scope.close();
    sinon.assert.calledOnceWithMatch(print, 'hook #1 failed: Error: boom');
  });
});

describe('time', () => {
  /** Closes `scope`, and gives each step as `name status ms`. */
  async function timeline(clock, scope) {
    scope.close();
    while (scope.state !== 'closed') await clock.runAllAsync();
    return (await scope.done).steps.map(({ name, status, ms }) => `${name} ${status} ${ms}`);
  }

  it('leaves a quarter of what remains to the hooks behind, and all to the last', async () => {
    const clock = fakeClock();
    const { scope } = testScope({ timeout: 6400 });
    for (const name of ['c', 'b', 'a']) scope.bind(hang, { name });
    scope.busy('job');
    expect(await timeline(clock, scope)).to.eql([
      'job timeout 4800',
      // The job has had 250 ms to unwind.
      'a timeout 1013',
      'b timeout 253',
      'c timeout 84',
    ]);
  });

  it('leaves at most 5 s', async () => {
    const clock = fakeClock();
    const { scope } = testScope({ timeout: 60000 });
    for (const name of ['b', 'a']) scope.bind(hang, { name });
    expect(await timeline(clock, scope)).to.eql(['a timeout 55000', 'b timeout 5000']);
  });

  it('is 9 s by default, all for the drain if there are no hooks', async () => {
    const clock = fakeClock();
    const { scope } = testScope();
    scope.busy('job');
    expect(await timeline(clock, scope)).to.eql(['job timeout 9000']);
  });

  it('leaves time to a hook that is bound during the wait', async () => {
    const clock = fakeClock();
    const { scope } = testScope({ timeout: 1000 });
    scope.busy('job');
    setTimeout(() => scope.bind(() => sleep(5), { name: 'late' }), 10);
    expect(await timeline(clock, scope)).to.eql(['job timeout 750', 'late ok 5']);
  });

  it("honours a hook's own timeout, aborts its signal, and ignores its late rejection", async () => {
    const clock = fakeClock();
    const { scope, failures } = testScope({ timeout: 1000 });
    const hook = ({ signal }) =>
      new Promise((_, reject) => (signal.onabort = () => reject(new Error('late'))));
    scope.bind(() => sleep(5), { name: 'next' });
    scope.bind(hook, { name: 'slow', timeout: 900 });
    expect(await timeline(clock, scope)).to.eql(['slow timeout 900', 'next ok 5']);
    expect(failures).to.eql(['slow']);
  });

  it('calls the rest unawaited at the deadline, with one warning', async () => {
    const clock = fakeClock();
    const { scope, logs } = testScope({ timeout: 100 });
    const last = sinon.spy();
    scope.bind(last, { name: 'sync' });
    scope.scope().bind(hang, { name: 'b' });
    scope.bind(hang, { name: 'a' });
    scope.bind(hang, { name: 'slow', timeout: 5000 });
    expect(await timeline(clock, scope)).to.eql([
      'slow timeout 100',
      'a timeout 0',
      'scope #2 timeout 0',
      'sync ok 0',
    ]);
    expect(last.firstCall.args[0].signal.aborted).to.equal(true);
    expect(logs.slice(1)).to.eql([
      'exit-closer: time is up: not awaited: a, b. To give them time, raise the option timeout',
    ]);
  });

  it('fails when a blocking hook has left no time to await the next', async () => {
    const clock = fakeClock();
    const { scope } = testScope({ timeout: 100 });
    scope.bind(hang);
    scope.bind(() => void clock.tick(200));
    const { ok, errors } = await scope.close();
    expect({ ok, code: errors[0].code }).to.eql({ ok: false, code: 'ERR_CLOSER_TIMEOUT' });
  });

  for (const timeout of [Infinity, 2 ** 33]) {
    it(`outlasts the longest timer with a timeout of ${timeout}`, async () => {
      const clock = fakeClock();
      const scope = createScope({ timeout });
      scope.bind(() => sleep(2 ** 31 - 1).then(() => sleep(1000)), { name: 'slow' });
      expect(await timeline(clock, scope)).to.eql([`slow ok ${2 ** 31 + 999}`]);
    });
  }
});

describe('bad arguments', () => {
  const hook = () => {};
  for (const [name, Kind, call] of [
    ['cleanup', TypeError, (scope) => scope.bind(Promise.resolve())],
    ['cleanup', TypeError, (scope) => scope.bind(null)],
    ['priority', RangeError, (scope) => scope.bind(hook, NaN)],
    ['options', TypeError, (scope) => scope.bind(hook, 'db')],
    ['options', TypeError, (scope) => scope.bind(hook, null)],
    ['priorty', TypeError, (scope) => scope.bind(hook, { priorty: 1 })],
    ['timeout', RangeError, (scope) => scope.bind(hook, { timeout: NaN })],
    ['concurrent', TypeError, (scope) => scope.bind(hook, { concurrent: 1 })],
    ['task', TypeError, (scope) => scope.run({})],
    ['name', TypeError, (scope) => scope.run(hook, { name: 1 })],
    ['work', TypeError, (scope) => scope.track(hook)],
    ['name', TypeError, (scope) => scope.track(hang(), { name: 1 })],
    ['name', TypeError, (scope) => scope.busy({})],
    ['drainTimeout', RangeError, (scope) => scope.scope({ drainTimeout: -1 })],
    ['source', TypeError, (scope) => scope.closeOn(new AbortController())],
    ['delay', TypeError, () => createScope({ delay: 1 })],
    ['logger.warn', TypeError, () => createScope({ logger: { error: hook, warn: true } })],
  ]) {
    it(`${String(call).replace(/.*=> /, '')} names ${name} and changes nothing`, async () => {
      const scope = createScope();
      expect(() => call(scope))
        .to.throw(Kind, name)
        .with.property('code')
        .that.matches(/^ERR_/);
      expect(await scope.close()).to.deep.include({ ok: true, steps: [] });
    });
  }
});

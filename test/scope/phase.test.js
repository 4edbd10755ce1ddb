import { setImmediate as turn } from 'node:timers/promises';
import { expect } from 'chai';
import { aborted, hang } from '../support/scenario.js';
import { fakeClock, sleep, stepsOf, testScope } from '../support/scope.js';

const DRAIN = { phase: 'drain' };

describe("a hook of the phase 'drain'", () => {
  let clock, calls;
  const hook = (name, ms = 0) => ({ [name]: () => (calls.push(name), sleep(ms)) })[name];
  async function closed(scope) {
    const closing = scope.close();
    // A drain looks again after a turn of the real loop, so the clock must not run ahead.
    while (scope.state !== 'closed') {
      for (let n = 0; n < 3; n++) await turn();
      if (scope.state !== 'closed') clock.next();
    }
    return closing;
  }
  beforeEach(() => {
    clock = fakeClock();
    calls = [];
  });

  it('ends the work that waits for it, and the ordinary hooks wait for both', async () => {
    const { scope } = testScope();
    let unblock;
    scope.run(() => new Promise((resolve) => (unblock = resolve)), { name: 'reader' });
    scope.bind(hook('db'), 9);
    scope.bind(() => (unblock(scope.signal.aborted), sleep(50)), { ...DRAIN, name: 'consumer' });
    expect(stepsOf(await closed(scope))).to.eql(['reader ok', 'consumer ok', 'db ok']);
  });

  it('starts in the usual order, child scopes included, and runs together with the others', async () => {
    const { scope } = testScope();
    scope.bind(hook('last', 100), DRAIN);
    const child = scope.scope();
    child.scope().bind(hook('inner', 100), DRAIN);
    child.bind(hook('child', 100), DRAIN);
    scope.bind(hook('second', 100), DRAIN);
    scope.bind(hook('released'), DRAIN)();
    scope.bind(hook('first', 100), { ...DRAIN, priority: 1 });
    scope.bind(() => calls.push(clock.now));
    await closed(scope);
    expect(calls).to.eql(['first', 'second', 'child', 'inner', 'last', 100]);
  });

  it('is no work before it is called, and is called at once when it is bound later', async () => {
    const { scope } = testScope();
    scope.bind(hook('early'), DRAIN);
    await scope.idle();
    scope.run(async (signal) => {
      await aborted(signal);
      scope.bind(hook('late', 50), DRAIN);
      calls.push('bound');
    });
    scope.bind(() => calls.push(clock.now));
    await closed(scope);
    scope.bind(hook('after the close'), DRAIN);
    expect(calls).to.eql(['early', 'late', 'bound', 50, 'after the close']);
  });

  it('is called when its child scope closes alone, and only once', async () => {
    const { scope } = testScope();
    const child = scope.scope();
    child.bind(hook('child'), DRAIN);
    scope.bind(hook('parent'), DRAIN);
    await closed(child);
    expect(calls).to.eql(['child']);
    await closed(scope);
    expect(calls).to.eql(['child', 'parent']);
  });

  for (const [title, options, timeout, ms] of [
    ["the drain's share", {}, undefined, 6750],
    ['drainTimeout', { drainTimeout: 100 }, undefined, 100],
    ['a shorter timeout of its own', {}, 30, 30],
    ['a longer timeout of its own', { drainTimeout: 100 }, 500, 500],
  ]) {
    it(`has ${title}, and then fails once`, async () => {
      const { scope, failures } = testScope(options);
      scope.bind(({ signal }) => (aborted(signal).then(() => calls.push(clock.now)), hang()), {
        ...DRAIN,
        name: 'stuck',
        timeout,
      });
      scope.bind(hook('db'));
      expect(stepsOf(await closed(scope))).to.eql(['stuck timeout', 'db ok']);
      expect({ calls, failures }).to.eql({ calls: [ms, 'db'], failures: ['stuck'] });
    });
  }

  it('has a limit when it is bound while only a hook with a longer timeout is waited for', async () => {
    const { scope } = testScope({ drainTimeout: 100 });
    const late = () => void scope.bind(hang, { ...DRAIN, name: 'late' });
    scope.bind(() => sleep(200).then(late), { ...DRAIN, name: 'slow', timeout: 500 });
    expect(stepsOf(await closed(scope))).to.eql(['slow ok', 'late timeout']);
  });

  it('is reported if it fails, and spares the rest', async () => {
    const { scope } = testScope();
    scope.bind(hook('db'));
    scope.bind(() => Promise.reject(new Error('boom')), { ...DRAIN, name: 'consumer' });
    expect(stepsOf(await closed(scope))).to.eql(['consumer failed', 'db ok']);
  });

  it('is suggested when work overruns', async () => {
    const { scope, logs } = testScope();
    scope.run(hang);
    scope.bind(hook('subscription'));
    await closed(scope);
    expect(logs[0]).to.include("{ phase: 'drain' }");
  });

  it('is refused under any other name', () => {
    expect(() => testScope().scope.bind(hook('x'), { phase: 'early' })).to.throw(
      RangeError,
      'phase',
    );
  });
});

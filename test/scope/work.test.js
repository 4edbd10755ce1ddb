import { getEventListeners } from 'node:events';
import { expect } from 'chai';
import { createScope } from 'exit-closer/scope';
import sinon from 'sinon';
import { aborted, hang, tick } from '../support/scenario.js';
import { fakeClock, rejection, sleep, stepsOf, testScope } from '../support/scope.js';

const boom = new Error('boom');

describe('work', () => {
  it('drains between stopping and closing, with no force', async () => {
    const scope = createScope();
    const states = [scope.state];
    scope.run((signal) => aborted(signal).then(() => states.push(scope.state)), { name: 'loop' });
    scope.bind(() => states.push(scope.state), { name: 'db' });
    const report = await scope.close();
    expect([...states, scope.state]).to.eql(['running', 'stopping', 'closing', 'closed']);
    expect(report.steps.map(({ name, kind }) => `${kind} ${name}`)).to.eql([
      'work loop',
      'hook db',
    ]);
    expect({ name: scope.signal.reason.name, aborted: scope.forceSignal.aborted }).to.eql({
      name: 'AbortError',
      aborted: false,
    });
  });

  it('takes follow-up work while stopping, across the gap between two awaits', async () => {
    const scope = createScope();
    scope.bind(() => {}, { name: 'db' });
    scope.close();
    await scope.track(tick(), { name: 'first' });
    await Promise.resolve().then().then().then();
    await scope.track(tick(), { name: 'second' });
    expect(stepsOf(await scope.done)).to.eql(['first ok', 'second ok', 'db ok']);
  });

  it('that a hook starts and does not await is drained before the close, within the deadline', async () => {
    const clock = fakeClock();
    const { scope } = testScope({ timeout: 100 });
    scope.bind(() => void scope.track(sleep(10), { name: 'flush' }), { name: 'first' });
    scope.bind(() => void scope.busy('stuck'), { name: 'second' });
    scope.close();
    await clock.runAllAsync();
    expect(stepsOf(await scope.done)).to.eql([
      'second ok',
      'first ok',
      'flush ok',
      'stuck timeout',
    ]);
  });

  it('starts no task after the stop', () => {
    const scope = createScope();
    const task = sinon.spy();
    scope.close();
    expect(scope.run(task)).to.eql(false);
    expect(task.called).to.eql(false);
  });

  it("leaves a tracked promise's result and rejection to its caller", async () => {
    const scope = createScope();
    expect(await scope.track(Promise.resolve(7))).to.equal(7);
    expect(await rejection(scope.track(Promise.reject(boom)))).to.equal(boom);
    expect(scope.state).to.equal('running');
  });

  it('closes with the error of a task that throws', async () => {
    const { scope, failures } = testScope();
    scope.run(function consumer() {
      throw boom;
    });
    const report = await scope.done;
    expect(report).to.deep.include({ cause: { type: 'error', error: boom }, errors: [boom] });
    expect(stepsOf(report)).to.eql(['consumer failed']);
    expect(failures).to.eql(['consumer']);
  });

  it('is idle only when the work of child scopes is done too', async () => {
    const scope = createScope();
    await scope.idle();
    const own = scope.busy();
    const nested = scope.scope().scope().busy();
    const idle = sinon.spy();
    const waiting = scope.idle().then(idle);
    own();
    own();
    await tick();
    expect(idle.called).to.equal(false);
    nested[Symbol.dispose]();
    await waiting;
  });

  it('that overruns is forced and named, and its later failure is ignored', async () => {
    const { scope, logs, failures } = testScope({ drainTimeout: 0 });
    scope.run(() => aborted(scope.forceSignal).then(() => Promise.reject(boom)), { name: 'job' });
    scope.busy('request');
    scope.scope().busy('request');
    const report = await scope.close();
    expect(stepsOf(report)).to.eql([
      'job timeout',
      'request timeout',
      'request timeout',
      'scope #1 timeout',
    ]);
    expect(logs).to.have.length(1);
    expect(logs[0]).to.match(
      /work timed out after \d+ ms: job, request \(2 times\)\nPass its signal on.*\nTo give work more time.*$/,
    );
    expect(failures).to.have.length(1);
  });
});

describe('closeOn', () => {
  it('closes on an abort, a past abort and a resolved promise', async () => {
    const controller = new AbortController();
    const scopes = [controller.signal, AbortSignal.abort(), tick()].map((source) => {
      const scope = createScope();
      scope.closeOn(source, 'lease');
      return scope;
    });
    controller.abort();
    for (const scope of scopes) {
      expect(await scope.done).to.deep.include({
        ok: true,
        cause: { type: 'request', by: 'lease' },
      });
    }
  });

  it('closes with the error of a rejection', async () => {
    const { scope } = testScope();
    scope.closeOn(Promise.reject(boom));
    expect(await scope.done).to.deep.include({
      cause: { type: 'error', error: boom },
      errors: [boom],
    });
  });

  it('lets go of its source when released, and when the scope has closed', async () => {
    const { signal } = new AbortController();
    const scope = createScope();
    scope.closeOn(Promise.resolve())();
    scope.closeOn(signal);
    await tick();
    expect(scope.state).to.equal('running');
    await scope.close();
    expect(getEventListeners(signal, 'abort')).to.eql([]);
  });
});

describe('child scopes', () => {
  it("stop with the parent, and close as one step at their place in the parent's order", async () => {
    const scope = createScope();
    const order = [];
    scope.bind(() => order.push('first bound'));
    const child = scope.scope({ name: 'child' });
    scope.bind(() => order.push('last bound'));
    child.bind(() => order.push('low'), -5);
    child.scope().bind(() => tick().then(() => order.push('deep')), 9);
    scope.close();
    expect({ state: child.state, aborted: child.signal.aborted }).to.eql({
      state: 'stopping',
      aborted: true,
    });
    expect(stepsOf(await scope.done)).to.eql(['hook #3 ok', 'child ok', 'hook #1 ok']);
    expect(order).to.eql(['last bound', 'deep', 'low', 'first bound']);
    expect((await child.done).cause).to.eql({ type: 'request', by: 'close' });
  });

  it('close alone, failures included, and leave the parent running and clean', async () => {
    const { scope, failures } = testScope();
    const child = scope.scope();
    child.bind(() => Promise.reject(boom), { name: 'db' });
    expect((await child.close()).errors).to.eql([boom]);
    expect({ state: scope.state, failures }).to.eql({ state: 'running', failures: ['db'] });
    expect(await scope.close()).to.deep.include({ ok: true, steps: [] });
  });

  it("bring failures during the parent's shutdown to its report, once", async () => {
    const { scope, failures } = testScope();
    scope
      .scope({ name: 'child' })
      .scope()
      .bind(() => Promise.reject(boom), { name: 'db' });
    const report = await scope.close();
    expect(report.errors).to.eql([boom]);
    expect(stepsOf(report)).to.eql(['child failed']);
    expect(failures).to.eql(['db']);
  });

  it('close every scope above when a task fails, in the usual order', async () => {
    const { scope } = testScope();
    const child = scope.scope({ name: 'child' });
    scope.bind(() => {}, { name: 'later' });
    child.scope().run(() => Promise.reject(boom), { name: 'job' });
    expect(stepsOf(await scope.done)).to.eql(['job failed', 'later ok', 'child failed']);
    expect((await child.done).cause).to.eql({ type: 'error', error: boom });
  });

  it('can be disposed by work that the parent is waiting for', async () => {
    const scope = createScope();
    const hook = sinon.spy();
    scope.run(async (signal) => {
      const child = scope.scope();
      child.bind(hook);
      await aborted(signal);
      await child[Symbol.asyncDispose]();
    });
    expect({ ok: (await scope.close()).ok, callCount: hook.callCount }).to.eql({
      ok: true,
      callCount: 1,
    });
  });

  it('close at their closeOn while the parent drains', async () => {
    const scope = createScope();
    const child = scope.scope();
    scope.track(child.done);
    child.closeOn(tick());
    expect(stepsOf(await scope.close())).to.eql(['work #1 ok']);
  });

  for (const startsAt of [90, 500]) {
    it(`give work that a hook starts after ${startsAt} ms a drainTimeout of its own`, async () => {
      const clock = fakeClock();
      const { scope } = testScope();
      const child = scope.scope({ name: 'child', drainTimeout: 100 });
      scope.bind(async function flush() {
        await sleep(startsAt);
        child.track(sleep(80), { name: 'late' });
        await sleep(20);
      });
      scope.close();
      await clock.runAllAsync();
      expect(stepsOf(await scope.done)).to.eql(['flush ok', 'late ok', 'child ok']);
    });
  }

  it('throw on disposal if the close failed', async () => {
    const { scope } = testScope();
    const [one, two] = [scope.scope(), scope.scope()];
    for (const child of [one, two, two]) child.bind(() => Promise.reject(boom));
    expect(await rejection(one[Symbol.asyncDispose]())).to.equal(boom);
    expect((await rejection(two[Symbol.asyncDispose]())).errors).to.eql([boom, boom]);
  });

  it('are forced at their own drainTimeout, while the parent drains on', async () => {
    const clock = fakeClock();
    const { scope } = testScope();
    const child = scope.scope({ name: 'child', drainTimeout: 100 });
    child.busy('quick to give up');
    scope.track(sleep(500), { name: 'patient' });
    scope.close();
    await clock.tickAsync(100);
    expect(child.forceSignal.aborted).to.eql(true);
    expect(scope.forceSignal.aborted).to.eql(false);
    await clock.tickAsync(400);
    expect(stepsOf(await scope.done)).to.eql([
      'quick to give up timeout',
      'patient ok',
      'child timeout',
    ]);
  });

  for (const [title, timeout, expected] of [
    ["share out their part of the parent's time", undefined, [0, 900, 1125, 1200]],
    ['share out a timeout of their own', 400, [0, 300, 375, 400]],
  ]) {
    it(`${title}, with the scopes inside them`, async () => {
      const clock = fakeClock();
      const { scope } = testScope({ timeout: 1600 });
      const starts = [];
      const hook = () => (starts.push(clock.now), hang());
      scope.bind(hook);
      const child = scope.scope({ timeout });
      child.bind(hook);
      const inner = child.scope().scope();
      inner.bind(hook);
      inner.bind(hook);
      scope.close();
      await clock.runAllAsync();
      expect(starts).to.eql(expected);
    });
  }

  it("are held to the parent's deadline when they were closing already", async () => {
    const clock = fakeClock();
    const { scope } = testScope({ timeout: 100 });
    const child = scope.scope({ timeout: Infinity });
    child.bind(hang);
    child.close();
    await clock.tickAsync(1000);
    scope.close();
    await clock.tickAsync(100);
    expect({ state: child.state, ok: (await scope.done).ok }).to.eql({
      state: 'closed',
      ok: false,
    });
  });

  it('made during or after a shutdown start in that state', async () => {
    const scope = createScope();
    const hook = sinon.spy();
    scope.close();
    const during = scope.scope();
    during.bind(hook);
    expect({ state: during.state, aborted: during.signal.aborted }).to.eql({
      state: 'stopping',
      aborted: true,
    });
    await scope.done;
    expect({ callCount: hook.callCount, state: scope.scope().state }).to.eql({
      callCount: 1,
      state: 'closed',
    });
  });
});

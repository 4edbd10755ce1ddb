import { expect } from 'chai';
import { hang } from '../support/scenario.js';
import { fakeClock, stepsOf, testScope } from '../support/scope.js';

/** Well beyond what a recursion could reach. */
const DEPTH = 30_000;
const INNERMOST_FIRST = Array.from({ length: DEPTH }, (_, at) => DEPTH - 1 - at);

describe(`${DEPTH} scopes, each inside the last`, () => {
  /** Each has a hook that notes its level and returns what `result` does. */
  function chain(result) {
    const clock = fakeClock();
    const made = testScope();
    const levels = [];
    let leaf = made.scope;
    for (let level = 0; level < DEPTH; level++) {
      leaf.bind(() => (levels.push(level), result()));
      leaf = leaf.scope();
    }
    return { ...made, clock, levels, leaf };
  }

  it('wait for the work of the innermost, and await each hook in order', async () => {
    const { scope, leaf, levels, clock } = chain(async () => {});
    const release = leaf.busy('job');
    scope.close();
    await clock.tickAsync(1000);
    expect({ aborted: leaf.signal.aborted, levels }).to.eql({ aborted: true, levels: [] });
    release();
    const report = await scope.done;
    expect(report.ok).to.eql(true);
    expect(stepsOf(report)[0]).to.eql('job ok');
    expect(levels).to.eql(INNERMOST_FIRST);
  });

  it('give the innermost hook as much time as a hook of the first child', async () => {
    const { scope, leaf, clock } = chain(() => {});
    leaf.bind(() => new Promise((resolve) => setTimeout(resolve, 5000)));
    scope.close();
    await clock.runAllAsync();
    expect((await scope.done).ok).to.equal(true);
  });

  it('force and name the work that overruns', async () => {
    const { scope, leaf, levels, logs, clock } = chain(() => {});
    leaf.busy('job');
    scope.close();
    await clock.runAllAsync();
    expect({ ok: (await scope.done).ok, aborted: leaf.forceSignal.aborted }).to.eql({
      ok: false,
      aborted: true,
    });
    expect(logs.map((line) => line.split('\n')[0])).to.eql([
      'exit-closer: work timed out after 6750 ms: job',
    ]);
    expect(levels).to.eql(INNERMOST_FIRST);
  });

  it('call every hook in order when the time is up', async () => {
    const { scope, levels, clock } = chain(() => {});
    scope.bind(hang, { timeout: Infinity });
    scope.close();
    await clock.runAllAsync();
    await scope.done;
    expect(levels).to.eql(INNERMOST_FIRST);
  });

  it('bring a failed task to the root', async () => {
    const { scope, leaf, levels } = chain(() => {});
    const error = new Error('boom');
    leaf.run(() => Promise.reject(error));
    expect((await scope.done).errors).to.eql([error]);
    expect(levels).to.eql(INNERMOST_FIRST);
  });
});

import { expect } from 'chai';
import { hang } from '../support/scenario.js';
import { stepsOf, testScope } from '../support/scope.js';

const fails = () => Promise.reject(new Error('collector down'));

describe('an optional hook', () => {
  for (const [title, hook, options, status, settings] of [
    ['fails', fails, {}, 'failed'],
    ['throws', () => JSON.parse('{'), {}, 'failed'],
    ['times out', hang, { timeout: 5 }, 'timeout'],
    ['uses up the deadline', hang, {}, 'timeout', { timeout: 20 }],
    ['is not awaited', hang, {}, 'timeout', { timeout: 0 }],
    ['fails in the drain', fails, { phase: 'drain' }, 'failed'],
    ['outlasts the drain', hang, { phase: 'drain' }, 'timeout', { drainTimeout: 5 }],
  ]) {
    it(`that ${title} is a warning, and keeps its status as a step`, async () => {
      const { scope, logs, failures } = testScope(settings);
      scope.bind(hook, { name: 'spans', optional: true, ...options });
      const report = await scope.close();
      expect({ ok: report.ok, errors: report.errors, failures }).to.eql({
        ok: true,
        errors: [],
        failures: [],
      });
      expect(stepsOf(report)).to.eql([`spans ${status}`]);
      expect(logs).to.have.length(1);
      expect(logs[0]).to.include('spans');
    });
  }

  it('in a child scope does not fail the parent', async () => {
    const { scope } = testScope();
    scope.scope({ name: 'child' }).bind(hang, { optional: true, timeout: 5 });
    const report = await scope.close();
    expect({ ok: report.ok, steps: stepsOf(report) }).to.eql({ ok: true, steps: ['child ok'] });
  });

  it('does not excuse the hook after it', async () => {
    const { scope } = testScope();
    scope.bind(fails);
    scope.bind(fails, { optional: true });
    expect((await scope.close()).errors).to.have.length(1);
  });
});

import { expect } from 'chai';
import { rejection, sleep, stepsOf, testScope } from '../support/scope.js';

describe('tracked', () => {
  it('makes each call work, and still calls the function after the close', async () => {
    const { scope } = testScope();
    const save = scope.tracked(async function save(ms) {
      await sleep(ms);
      return ms;
    });
    scope.bind(() => {}, { name: 'db' });
    const results = [save(5), save(10)];
    expect(stepsOf(await scope.close())).to.eql(['save ok', 'save ok', 'db ok']);
    expect(await Promise.all([...results, save(1)])).to.eql([5, 10, 1]);
  });

  it('keeps this, the arguments, a plain result, the length, the name, the kind and the properties', () => {
    const { tracked } = testScope().scope;
    const sum = tracked(function (a, b) {
      return this.base + a + b;
    });
    expect(sum.call({ base: 1 }, 2, 3)).to.equal(6);
    const onError = Object.assign(async (error, request, response, next) => next(), { route: '/' });
    const { length, name, constructor, route } = tracked(onError);
    expect([length, name, constructor.name, route]).to.eql([4, onError.name, 'AsyncFunction', '/']);
  });

  it('passes a throw and a rejection on, and ends the work', async () => {
    const { scope } = testScope();
    const error = new Error('boom');
    expect(scope.tracked(() => JSON.parse('{'))).to.throw(SyntaxError);
    expect(await rejection(scope.tracked(() => Promise.reject(error))())).to.equal(error);
    expect(await scope.close()).to.deep.include({ ok: true, steps: [] });
  });

  it('keeps a promise that has methods of its own, and runs a lazy query once', async () => {
    const { scope } = testScope();
    const cancellable = Object.assign(sleep(5), { cancel() {} });
    expect(scope.tracked(() => cancellable, { name: 'call' })()).to.equal(cancellable);
    let runs = 0;
    // oxlint-disable-next-line unicorn/no-thenable
    const query = scope.tracked(() => ({ then: (resolve) => resolve(++runs) }))();
    expect(stepsOf(await scope.close())).to.include('call ok');
    expect([await query, runs]).to.eql([1, 1]);
  });

  it('refuses what is no function', () => {
    expect(() => testScope().scope.tracked(Promise.resolve())).to.throw(
      TypeError,
      'fn must be a function',
    );
  });
});

import { promisify } from 'node:util';
import { expect } from 'chai';
import { testScope } from '../support/scope.js';

async function closed(...things) {
  const { scope, logs } = testScope();
  for (const thing of things) scope.bind(thing);
  return { ...(await scope.close()), logs };
}

describe('bind, where only a general verb fits', () => {
  const out = { end() {} };

  for (const [why, thing, verb] of [
    ['it has stop() too', { disconnect() {}, stop() {} }, 'disconnect'],
    ['it has flush() too', { get() {}, set() {}, close() {}, flush: () => expect.fail() }, 'close'],
    ['it has drain() too', { close() {}, drain: () => expect.fail() }, 'close'],
    [
      'it has shutdownAsync() too',
      { shutdown() {}, shutdownAsync: () => expect.fail() },
      'shutdown',
    ],
    ['its callback is not first', { end: (force, options, cb) => out.end(cb) }, 'end'],
    ['its parameter t may be a callback', { close: (t) => out.end(t) }, 'close'],
  ]) {
    it(`warns once that ${why}`, async () => {
      const { ok, logs } = await closed(thing, thing);
      expect(ok).to.equal(true);
      expect(logs).to.have.length(1);
      expect(logs[0]).to.include(why).and.to.include(`bind(() => thing.${verb}())`);
    });
  }

  for (const [title, close] of Object.entries({
    'no parameter': () => {},
    'a parameter that says what it is': (force) => out.end(force),
    'a promise': (t) => Promise.resolve(t),
    'a promise and a later callback': async (force, callback) => callback?.(),
  })) {
    it(`is silent for a method with ${title}`, async () => {
      expect((await closed({ close })).logs).to.eql([]);
    });
  }

  it('lists the methods of what it refuses: gentle ones first, none that needs an argument', () => {
    const thing = { kill: () => 1, size: () => 1, push: (job) => job, drained: () => 1 };
    expect(() => testScope().scope.bind(thing)).to.throw(
      /thing\.method\(\).* drained\(\), size\(\), kill\(\)$/,
    );
  });
});

describe('bind with a function that takes a callback', () => {
  let calls;
  beforeEach(() => (calls = []));
  const later = (done, error) => setTimeout(() => (calls.push('done'), done(error)), 5);

  for (const [title, hook] of Object.entries({
    named: (done) => later(done),
    'with a default': (callback = () => {}) => later(callback),
    called: (t) => later(() => t()),
    promisified: promisify((done) => later(done)),
    'promisified, and reading the cause': promisify(({ cause }, done) => cause.by && later(done)),
  })) {
    it(`awaits it: ${title}`, async () => {
      const { ok } = await closed(() => calls.push('next'), hook);
      expect({ ok, calls }).to.eql({ ok: true, calls: ['done', 'next'] });
    });
  }

  it("reports the callback's error", async () => {
    const error = new Error('disk full');
    expect((await closed((done) => later(done, error))).errors).to.eql([error]);
  });

  it('gives every other hook a plain { cause, signal }', async () => {
    const note = (context) => calls.push(`${typeof context} ${context.cause.by}`);
    const { ok } = await closed(
      (context) => note(context),
      (next) => next.cause && note(next),
      (...args) => note(...args),
      (_done) => calls.push('object close'),
    );
    expect({ ok, calls }).to.eql({ ok: true, calls: Array(4).fill('object close') });
  });

  it('names the callback as the cause where it cannot see one', async () => {
    const { ok, logs } = await closed(((callback) => callback()).bind(null));
    expect(ok).to.equal(false);
    expect(logs[0]).to.include('taken { cause, signal } for a callback');
  });
});

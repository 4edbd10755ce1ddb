import { expect } from 'chai';
import { sleep, stepsOf, testScope } from '../support/scope.js';

describe('a callback that is called twice', () => {
  const error = new Error('disk full');
  const twice = (done) => (done(error), done());

  for (const [title, cleanup, options] of [
    ['a function', twice, { callback: true }],
    ['a function, later', (done) => void setTimeout(twice, 1, done), { callback: true }],
    ['a function whose source shows it', twice],
    ['a method', { close: twice }, { callback: true }],
  ]) {
    it(`keeps its failure (${title})`, async () => {
      const { scope } = testScope();
      scope.bind(cleanup, options);
      expect((await scope.close()).errors).to.eql([error]);
    });
  }

  it('fails too if the error comes second, after the hook has ended', async () => {
    const { scope } = testScope();
    let again;
    scope.bind(() => again(error));
    scope.bind((done) => (again = done)(), { callback: true });
    expect((await scope.close()).errors).to.eql([error]);
  });
});

describe('a hook whose callback is hard to see', () => {
  let closed;
  const server = { close: (done) => setTimeout(() => done(void (closed = true)), 10) };

  for (const [title, make] of Object.entries({
    tracked: ({ tracked }) => tracked((done) => void server.close(done)),
    'tracked twice': ({ tracked }) => tracked(tracked((done) => void server.close(done))),
    'renamed by esbuild': () => (done2) => void server.close(done2),
    'renamed by Rollup': () => (callback$1) => void server.close(callback$1),
  })) {
    it(`is awaited (${title})`, async () => {
      const { scope, logs } = testScope();
      closed = false;
      scope.bind(make(scope));
      await scope.close();
      expect({ closed, logs }).to.eql({ closed: true, logs: [] });
    });
  }

  it("draws the warning that names callback, behind someone else's proxy", async () => {
    const { scope, logs } = testScope();
    scope.bind(new Proxy((done) => void done, {}));
    await scope.close();
    expect(logs.join()).to.include('{ callback: true }');
  });
});

describe('tracked with a generator', () => {
  it('warns once that its iteration is no work, and says what to write', async () => {
    const { scope, logs } = testScope();
    const rows = scope.tracked(async function* rows() {
      yield await sleep(1);
    });
    for (let n = 0; n < 2; n++) for await (const row of rows()) expect(row).to.equal(undefined);
    expect(stepsOf(await scope.close())).to.eql([]);
    expect(logs).to.have.length(1);
    expect(logs[0]).to.match(/rows .*is a generator.*no work.*closer\.busy\(\)/);
  });
});

import { expect } from 'chai';
import { testScope } from '../support/scope.js';

const noop = () => {};
const having = (methods, fields) => ({
  ...Object.fromEntries(methods.split(' ').map((name) => [name, noop])),
  ...fields,
});

describe('what only looks like a row of the table', () => {
  for (const [methods, fields] of [
    ['write end on'],
    ['write end on log', { transports: {} }],
    ['write end on flushSync'],
    ['finalize append pipe'],
    ['finalize entry pipe'],
    ['kill once', { signalCode: null, exitCode: null, pid: 1e7 }],
    ['isDead', { process: {} }],
    ['end releaseConnection execute', { _connectionQueue: [] }],
    ['end releaseConnection execute escapeId', { pool: undefined }],
    ['onIdle add', { pending: 0 }],
    ['destroy cancelPendingTasks'],
    ['destroy createQueryRunner'],
    ['drain clear acquire'],
    ['stop schedule disconnect'],
    ['stop updateOption', { status: undefined }],
  ]) {
    it(`is refused at the call, or closed with no error of ours (${methods})`, async () => {
      const { scope } = testScope();
      try {
        scope.bind(having(methods, fields));
      } catch (error) {
        expect(error.code).to.equal('ERR_INVALID_ARG_TYPE');
      }
      expect(
        (await scope.close()).errors.map(String).filter((it) => it.startsWith('TypeError')),
      ).to.eql([]);
    });
  }
});

describe('a thing with two methods that could close it', () => {
  for (const verb of ['stop', 'close']) {
    it(`is offered the gentler one first (${verb} and drain)`, async () => {
      const { scope, logs } = testScope();
      scope.bind(having(`${verb} drain`));
      await scope.close();
      expect(logs[0]).to.match(
        RegExp(`write: bind\\(\\(\\) => thing\\.drain\\(\\)\\).*thing\\.${verb}\\(\\)`),
      );
    });
  }
});

describe('a refusal', () => {
  it('names a property that could be closed, and calls no getter', () => {
    const database = {
      $client: having('end'),
      get lazy() {
        throw new Error('a getter was called');
      },
    };
    expect(() => testScope().scope.bind(database)).to.throw(
      TypeError,
      /closed: bind\(thing\.\$client\)\./,
    );
  });
});

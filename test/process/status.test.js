import { expect } from 'chai';
import fc from 'fast-check';
import { fixture } from '../support/program.js';

const start = fixture('test/process/fixtures/status.js');

describe('the exit status', () => {
  for (const [actions, expected, CODES] of [
    ['forceExit=3', 3],
    ['exit=3', 3],
    ['forceExit=3 forceExit=4', 3],
    ['forceExit=3 exit=4', 3],
    ['forceExit=3 exit=0', 3],
    ['forceExit=0 forceExit=4', 4],
    ['crash forceExit=3', 3],
    ['signal exit=3', 3],
    ['forceExit=3 signal hookThrows', 3],
    ['end hookThrows', 1],
    ['end hookHangs', 1],
    ['end crash', 1],
    ['signal hookThrows', 1],
    ['signal fatal', 1],
    ['forceExit=0 hookThrows', 1],
    ['exit=0 hookThrows', 1],
    ['crash exit=0', 1],
    ['exitCode=7 hookThrows', 1],
    ['signal', 'SIGTERM'],
    ['end signal', 'SIGTERM'],
    ['close signal', 'SIGTERM'],
    ['forceExit=0 signal', 'SIGTERM'],
    ['signal exit=0', 'SIGTERM'],
    ['signal exitCode=7', 'SIGTERM'],
    ['forceExit=0 exitCode=7', 0],
    ['exitCode=7 exit=0', 0],
    ['exitCode=7', 7],
    ['close exitCode=7', 7],
    ['forceExit exitCode=7', 7],
    ['end', 0],
    ['end', 10, 'numbers'],
    ['close', 10, 'numbers'],
    ['forceExit', 10, 'numbers'],
    ['forceExit=0', 0, 'numbers'],
    ['exit=0', 0, 'numbers'],
    ['exitCode=7', 7, 'numbers'],
    ['crash', 11, 'numbers'],
    ['fatal', 11, 'numbers'],
    ['signal', 12, 'numbers'],
    ['crash', 42, 'functions'],
    ['signal', 7, 'functions'],
    ['crash', 1, 'invalid'],
    ['signal', 1, 'invalid'],
    ['crash', 1, 'throwing'],
    ['signal', 1, 'throwing'],
  ]) {
    it(`is ${expected} after ${actions}${CODES ? `, with exitCodes as ${CODES}` : ''}`, async () => {
      const { status } = await start.with({ env: { CODES } })(...actions.split(' ')).ended;
      expect(status).to.equal(expected);
    });
  }
});

describe('the exit status, for random sequences of causes and failures,', () => {
  const causes = [
    'close',
    'forceExit',
    'forceExit=0',
    'forceExit=3',
    'forceExit=4',
    'crash',
    'fatal',
    'signal',
    'exitCode=7',
  ];
  const sequences = fc.tuple(
    fc.constantFrom('end', ...causes),
    fc.array(fc.constantFrom('hookThrows', 'hookHangs', ...causes), { maxLength: 3 }),
    fc.constantFrom('end', 'end', 'exit=0', 'exit=5'),
  );
  const table = (actions) => {
    const asked = actions.find((action) => /^(forceExit|exit)=[1-9]/.test(action));
    if (asked) return Number(asked.at(-1));
    if (actions.some((action) => /crash|fatal|hook/.test(action))) return 1;
    if (actions.includes('signal')) return 'SIGTERM';
    if (actions.some((action) => action.endsWith('=0'))) return 0;
    return actions.includes('exitCode=7') ? 7 : 0;
  };
  const signalsOnce = (actions) => actions.filter((action) => action === 'signal').length < 2;
  const drawn = fc.sample(sequences.map((parts) => parts.flat()).filter(signalsOnce), {
    seed: 20261221,
    numRuns: 40,
  });
  for (const actions of drawn) {
    it(`is the table's after ${actions.join(' ')}`, async () => {
      expect((await start(...actions).ended).status).to.equal(table(actions));
    });
  }
});

import { expect } from 'chai';
import { textOf } from '../support/docs.js';
import { fixture, withControl } from '../support/program.js';

const start = fixture('test/process/fixtures/limits.js');
/** In the order of the README's table. */
const LIMITS = [
  'synchronous',
  'besideHooks',
  'closedDatabase',
  'mainReturns',
  'deadline',
  'handlerCannotStay',
  'catchRuns',
  'childsOwnSignal',
  'closesLater',
  'longPoll',
  'crashedRequest',
  'unknownHost',
];

describe("the README's limits", () => {
  it('each have a program', () => {
    const section = textOf('README.md').split('## Limits')[1].split('\n## ')[0];
    expect(section.match(/^\| /gm)).to.have.length(LIMITS.length + 1);
  });

  for (const limit of LIMITS) {
    it(`show with the package, and not on plain Node (${limit})`, async () => {
      const runs = await Promise.all(withControl(start).map(([, run]) => run(limit).ended));
      expect(runs.map(({ lines }) => lines.includes('limit'))).to.eql([true, false]);
    });
  }
});

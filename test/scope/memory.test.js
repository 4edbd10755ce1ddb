import { expect } from 'chai';
import { Program, ROOT } from '../support/program.js';

describe('a process that lives for months', () => {
  for (const kind of ['hooks', 'busy', 'track', 'run', 'scopes']) {
    it(`keeps under a byte for each of a million finished ${kind}, and warns of nothing`, async () => {
      const file = `${ROOT}test/scope/fixtures/memory.js`;
      const { status, stdout, stderr } = await new Program([
        process.execPath,
        '--expose-gc',
        file,
        kind,
      ]).ended;
      expect({ status, stderr }).to.eql({ status: 0, stderr: '' });
      expect(JSON.parse(stdout)).to.be.below(1_000_000);
    }).timeout(120_000);
  }
});

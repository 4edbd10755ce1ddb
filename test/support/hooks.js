import sinon from 'sinon';
import { gaps } from '../runtimes/gaps.js';
import { runCleanups } from './cleanup.js';
import { noteTest, skip } from './skip.js';

// The package and some of its neighbours act on these, so a test that wants one sets it.
delete process.env.CI;
delete process.env.KUBERNETES_SERVICE_HOST;

const ownGaps = [
  ...(process.platform === 'win32' ? gaps.windows : []),
  ...(gaps[process.env.TEST_RUNTIME_NAME] ?? []),
];

export const mochaHooks = {
  beforeEach() {
    noteTest(this.currentTest);
    const title = this.currentTest.fullTitle();
    // These are written for the runtime that they run on.
    if (title.startsWith('on Windows')) return;
    const gap = ownGaps.find(({ tests }) => tests.test(title));
    if (gap) skip(gap.why, this);
  },

  async afterEach() {
    sinon.restore();
    await runCleanups();
  },
};

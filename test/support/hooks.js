import sinon from 'sinon';
import { gaps } from '../runtimes/gaps.js';
import { runCleanups } from './cleanup.js';

export const mochaHooks = {
  beforeEach() {
    // These are written for the runtime that they run on.
    if (this.currentTest.fullTitle().startsWith('on Windows')) return;
    const gap = gaps[process.env.TEST_RUNTIME_NAME]?.find(({ tests }) =>
      tests.test(this.currentTest.fullTitle()),
    );
    if (!gap) return;
    this.currentTest.title += ` (skipped: ${gap.why})`;
    this.skip();
  },

  async afterEach() {
    sinon.restore();
    await runCleanups();
  },
};

import sinon from 'sinon';
import { gaps } from '../runtimes/gaps.js';
import { runCleanups } from './cleanup.js';

export const mochaHooks = {
  beforeEach() {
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

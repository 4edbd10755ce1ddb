import sinon from 'sinon';
import { runCleanups } from './cleanup.js';

export const mochaHooks = {
  async afterEach() {
    sinon.restore();
    await runCleanups();
  },
};

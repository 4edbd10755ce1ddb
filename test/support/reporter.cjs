const { reporters } = require('mocha');

/** Mocha's spec reporter, with a line for each failure and a last line that a CI system can read. */
module.exports = class extends reporters.Spec {
  constructor(runner, options) {
    super(runner, options);
    runner.once('end', () => {
      const on = process.env.TEST_RUNTIME_NAME ? ` on ${process.env.TEST_RUNTIME_NAME}` : '';
      for (const test of this.failures) {
        const message = String(test.err?.message).replace(/\s+/g, ' ').slice(0, 300);
        console.log(`FAILED${on}: ${test.fullTitle()}: ${message}`);
      }
      const { passes, failures, pending } = runner.stats;
      console.log(`${passes} passed, ${failures} failed${pending ? `, ${pending} skipped` : ''}`);
      // Mocha's own fail-zero would object to each file whose tests are all in another suite.
      if (passes === 0) process.on('exit', () => (process.exitCode ||= 1));
    });
  }
};

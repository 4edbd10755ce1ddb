import { expect } from 'chai';

/**
 * Tests that a runner treats test/process/fixtures/runners/suite.cjs with the package as it does
 * without. `start(env)` starts the runner, and `passes` has the scenarios that it lets pass.
 * `interrupted` is for a runner that shows a test's output at once.
 */
export function behavesAsWithoutTheImport(start, { passes = ['passes'], interrupted } = {}) {
  const outcome = ({ status, stdout, stderr }) => ({
    status,
    wentOn: (stdout + stderr).includes('last test ran'),
  });

  for (const SCENARIO of [
    'timer',
    'floating',
    'closeInTest',
    'closeAfter',
    'passes',
    'mainFails',
  ]) {
    it(`gives the status and runs the tests that it does without the import (${SCENARIO})`, async () => {
      const [ours, control] = await Promise.all([
        start({ SCENARIO }).ended,
        start({ SCENARIO, CONTROL: '1' }).ended,
      ]);
      expect(outcome(ours), ours.stdout + ours.stderr).to.eql(outcome(control));
      expect(ours.status === 0).to.equal(passes.includes(SCENARIO));
      if (/close|passes/.test(SCENARIO)) expect(ours.stdout + ours.stderr).to.include('hook ran');
    }).timeout(90_000);
  }

  if (interrupted) {
    it('ends at Ctrl+C as it does without the import', async () => {
      const [ours, control] = await Promise.all(
        [{}, { CONTROL: '1' }].map(async (env) => {
          const program = start({ SCENARIO: 'waits', ...env });
          await program.printed('waiting');
          program.killGroup('SIGINT');
          const { status, stdout } = await program.ended;
          return { status, tornDown: stdout.includes('teardown ran') };
        }),
      );
      expect(ours).to.eql(control);
    }).timeout(90_000);
  }

  it('leaves a program that a test spawns as it is in production', async () => {
    const { stdout, stderr } = await start({ SCENARIO: 'spawns' }).ended;
    expect(stdout + stderr).to.include('exit-closer: uncaughtException: Error: in production');
  }).timeout(90_000);
}

/** Tests that test/process/fixtures/runners/own-tests.cjs passes in a runner. */
export function letsUsersTestTheirShutdown(start) {
  for (const [SCENARIO, cause] of Object.entries({
    emits: 'SIGTERM',
    emitsBesideHandler: 'SIGTERM',
    fakeTimers: 'close',
  })) {
    it(`runs the hooks, and the run goes on (${SCENARIO})`, async () => {
      const { status, stdout, stderr } = await start({ SCENARIO }).ended;
      expect(stdout + stderr)
        .to.include(`hook ran ${cause}`)
        .and.to.include('last test ran');
      expect(status).to.equal(0);
    }).timeout(90_000);
  }
}

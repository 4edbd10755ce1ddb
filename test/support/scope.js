import { createScope } from 'exit-closer/scope';
import sinon from 'sinon';

/**
 * Only a process's first 500 hooks have a place, so whether a line gives one depends on the tests that
 * ran before. Places are tested in processes of their own.
 */
const PLACE = /\n.* was registered at .*$/;

/** A scope whose log lines, less their places, and failures are collected. */
export function testScope(options) {
  const logs = [];
  const failures = [];
  const scope = createScope({
    logger: { error: (line) => logs.push(line.replace(PLACE, '')) },
    onError: (error, name) => failures.push(name),
    ...options,
  });
  return { scope, logs, failures };
}

export function fakeClock() {
  return sinon.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
}

export function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** The steps of a report as `name status`. */
export function stepsOf(report) {
  return report.steps.map(({ name, status }) => `${name} ${status}`);
}

/** What `promise` rejects with. It is an error if it resolves. */
export function rejection(promise) {
  return promise.then(
    () => Promise.reject(new Error('expected a rejection')),
    (error) => error,
  );
}

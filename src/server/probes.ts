// Implements `probes`: the readiness and liveness endpoints.
import {
  aDuration,
  aFunction,
  aString,
  checkOptions,
  isObject,
  outOfRange,
  wrongType,
  type Rule,
} from '../common/check.js';
import { linkOf } from '../common/link.js';
import { attempt, within } from '../common/loop.js';
import { oneLine } from '../common/text.js';
import { describe } from '../scope/describe.js';
import type { Scope } from '../types.js';
import { aScope } from './graceful.js';
import type { ProbeHandler, ProbeOptions } from './types.js';

const aPath: Rule = (value, name) => {
  aString(value, name);
  if (!(value as string).startsWith('/'))
    throw outOfRange(name, 'a path that starts with /', value);
};

const aSetOfChecks: Rule = (value, name) => {
  if (!isObject(value) || Array.isArray(value)) throw wrongType(name, 'an object', value);
  for (const [key, check] of Object.entries(value)) aFunction(check, `${name}.${key}`);
};

/** `check` as a test that never rejects. A throw or a timeout is logged when it begins, not at each probe. */
function guarded(
  scope: Scope,
  label: string,
  check: () => unknown,
  timeout: number,
): () => Promise<boolean> {
  let isFailing = false;
  return async () => {
    const running = attempt(check).then((result) => result !== false, describe);
    const outcome = await (timeout === Infinity ? running : within(timeout, running));
    const hasAnswer = typeof outcome === 'boolean';
    if (!hasAnswer && !isFailing)
      linkOf(scope).warn(
        `${oneLine(label)} failed: ${outcome ?? `no answer within ${timeout} ms`}`,
      );
    isFailing = !hasAnswer;
    return outcome === true;
  };
}

/** The reply never says why a check failed: an error may hold secrets, and a probe has no password. */
function reply(response: Parameters<ProbeHandler>[1], ok: boolean, failed: string[] = []): void {
  // A timeout of the program's may have answered while `check` ran.
  if (response.headersSent) return;
  response.statusCode = ok ? 200 : 503;
  response.setHeader('Content-Type', 'text/plain');
  response.setHeader('Cache-Control', 'no-store');
  response.end(ok ? 'ok\n' : `not ready${failed.length > 0 ? `: ${failed.join(', ')}` : ''}\n`);
}

/**
 * For each scope, the probes whose checks are still running. A check may hang, so they are answered
 * with 503 when the scope stops.
 */
const undecidedIn = new WeakMap<Scope, Set<Parameters<ProbeHandler>[1]>>();

const rules = {
  readyPath: aPath,
  livePath: aPath,
  check: aFunction,
  checks: aSetOfChecks,
  timeout: aDuration,
  scope: aScope,
};

export function probes(root: Scope, options?: ProbeOptions): ProbeHandler {
  const {
    readyPath = '/readyz',
    livePath = '/livez',
    check,
    checks = {},
    timeout = Infinity,
    scope = root,
  } = checkOptions(options, rules);
  const undecided = undecidedIn.get(scope) ?? new Set();
  undecidedIn.set(scope, undecided);
  linkOf(scope).onStop(() => queueMicrotask(() => undecided.forEach((each) => reply(each, false))));
  const running = (): boolean => scope.state === 'running';

  const tests = Object.entries(checks).map(([name, each]) => ({
    name,
    test: guarded(scope, `readiness check ${name}`, each, timeout),
  }));
  if (check) tests.push({ name: '', test: guarded(scope, 'the readiness check', check, timeout) });

  async function answerReady(response: Parameters<ProbeHandler>[1]): Promise<void> {
    if (!running()) return reply(response, false);
    undecided.add(response);
    response.once('close', () => undecided.delete(response));
    const passed = await Promise.all(tests.map(({ test }) => test()));
    const failed = tests.filter(({ name }, at) => name && !passed[at]).map(({ name }) => name);
    reply(response, running() && !passed.includes(false), failed);
  }

  return (request, response, next) => {
    const { url = '' } = request;
    const query = url.indexOf('?');
    const path = query < 0 ? url : url.slice(0, query);
    if (path === readyPath) void answerReady(response);
    else if (path === livePath) reply(response, true);
    else {
      next?.();
      return false;
    }
    return true;
  };
}

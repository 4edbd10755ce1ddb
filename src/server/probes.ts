import { aFunction, aString, checkOptions, outOfRange, type Rule } from '../common/check.js';
import type { Scope } from '../types.js';
import type { ProbeHandler, ProbeOptions } from './types.js';

const aPath: Rule = (value, name) => {
  aString(value, name);
  if (!(value as string).startsWith('/'))
    throw outOfRange(name, 'a path that starts with /', value);
};

function reply(response: Parameters<ProbeHandler>[1], ok: boolean): void {
  // A timeout of the program's may have answered while `check` ran.
  if (response.headersSent) return;
  response.statusCode = ok ? 200 : 503;
  response.setHeader('Content-Type', 'text/plain');
  response.setHeader('Cache-Control', 'no-store');
  response.end(ok ? 'ok\n' : 'not ready\n');
}

export function probes(scope: Scope, options?: ProbeOptions): ProbeHandler {
  const rules = { readyPath: aPath, livePath: aPath, check: aFunction };
  const { readyPath = '/readyz', livePath = '/livez', check } = checkOptions(options, rules);
  const running = (): boolean => scope.state === 'running';

  async function isReady(): Promise<boolean> {
    try {
      return running() && (await check?.()) !== false && running();
    } catch {
      return false;
    }
  }

  return (request, response, next) => {
    const { url = '' } = request;
    const query = url.indexOf('?');
    const path = query < 0 ? url : url.slice(0, query);
    if (path === readyPath) void isReady().then((ok) => reply(response, ok));
    else if (path === livePath) reply(response, true);
    else {
      next?.();
      return false;
    }
    return true;
  };
}

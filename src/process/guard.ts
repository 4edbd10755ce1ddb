// Refuses the queries of a main that goes on beside the shutdown. Plain Node would have ended it, and
// it must not commit more because the process lives on.
import { hasMethod } from '../common/check.js';
import type { Guard } from '../common/closing.js';
import { immediate } from '../common/loop.js';
import { callAs, newMark } from '../common/marks.js';
import { wrapMethod } from '../common/wrap.js';

type Client = Record<string, (...args: unknown[]) => unknown>;

/** A query is its text, or has that as a field. */
function isRollback(query: unknown): boolean {
  const { text, sql } = Object(query) as { text?: string; sql?: string };
  const words = text ?? sql ?? query;
  return typeof words === 'string' && /^\s*ROLLBACK\b[^;]*;?\s*$/i.test(words);
}

/** Fails a call in the way that it asks for. That comes in a later turn, or a loop that ignores errors would starve the hooks. */
function refusal(args: unknown[], reason: unknown): unknown {
  const callback = args.slice(1).find((arg) => typeof arg === 'function');
  if (callback) return immediate(() => callback(reason));
  return new Promise((_resolve, reject) => immediate(() => reject(reason)));
}

/** `reasonToRefuse` gives the abort reason, if the running code is such a main's. */
export function createGuard(reasonToRefuse: () => unknown): Guard {
  return {
    refuse(client, methods, onRefusal) {
      for (const method of methods.filter((each) => hasMethod(client, each)))
        wrapMethod(client as Client, method, (send) => (...args) => {
          // A cursor or a stream of pg is its own result, and cannot be failed from outside.
          const isFree = isRollback(args[0]) || hasMethod(args[0], 'submit');
          const reason = !isFree && reasonToRefuse();
          if (!reason) return send(...args);
          onRefusal?.();
          return refusal(args, reason);
        });
    },
    exempt(client, method) {
      if (!hasMethod(client, method)) return;
      wrapMethod(
        client as Client,
        method,
        (call) =>
          (...args) =>
            callAs(newMark('work'), () => call(...args)),
      );
    },
  };
}

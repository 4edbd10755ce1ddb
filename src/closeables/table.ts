// The table by which `bind` recognises an object, and chooses how to close it.
import type { ChildProcess } from 'node:child_process';
import type { Worker } from 'node:cluster';
import type { Writable } from 'node:stream';
import type { Worker as Thread } from 'node:worker_threads';
import { hasMethod, isThenable } from '../common/check.js';
import { after, type Context, type Shape } from '../common/closing.js';
import { linkIfOurs, linkOf } from '../common/link.js';
import { noop } from '../common/loop.js';
import { threadCloser } from '../common/shared.js';
import {
  canFlush,
  destinationsOf,
  EMITTER,
  hasEndedOutput,
  isApp,
  packageRows,
} from '../foreign/index.js';
import type { Hook, Scope } from '../types.js';
import { noteChild, stopChild } from './child.js';
import { callHook } from './function.js';
import { callMethod, flushAndCall } from './method.js';
import { refusal } from './refusal.js';
import { closeStream, disposeStream, hasOwnDisposer, rememberDestinations } from './stream.js';

const isChild = (it: object): boolean =>
  hasMethod(it, 'kill') && EMITTER.every((key) => hasMethod(it, key)) && 'signalCode' in it;

/**
 * The first row that fits applies, so a gentler method stands above a harsher one. A new row goes
 * into `Closeable` in src/types.ts and into the table of docs/closing.md as well.
 */
const table = (known = packageRows()): Shape[] => [
  { has: ['close'], fits: linkIfOurs, close: closeScope },
  ...known.children,
  ...known.streams,
  {
    has: [Symbol.asyncDispose, 'write', 'end', ...EMITTER],
    fits: hasOwnDisposer,
    close: disposeStream,
  },
  { has: ['write', 'end', ...EMITTER], note: rememberDestinations, close: closeStream },
  // A readable stream that makes its own output.
  {
    has: ['end', 'pipe', 'read'],
    close: (it: Writable, context) =>
      destinationsOf(it).length > 0
        ? closeStream(it, context)
        : hasEndedOutput(it) || void it.end(),
  },
  { has: ['kill'], fits: isChild, child: (it: ChildProcess) => it },
  // A cluster's worker.
  { has: ['isDead'], fits: (it: Worker) => isChild(it.process), child: (it: Worker) => it.process },
  { has: ['terminate', 'postMessage'], field: 'threadId', close: closeThread },
  ...known.beforeDisposal,
  { has: [Symbol.asyncDispose], callback: false },
  { has: [Symbol.dispose], callback: false },
  ...known.beforeVerbs,
  // A MessagePort, whose callback gets an event, or no call if the port has closed.
  { has: ['close', 'postMessage'], callback: false },
  { has: ['close'], guessed: true },
  ...known.quit,
  ...known.end,
  { has: ['end'], guessed: true },
  { has: ['shutdown'], guessed: true },
  ...known.disconnect,
  { has: ['disconnect'], guessed: true },
  { has: ['stop'], guessed: true },
  // A Worker of the web's kind.
  { has: ['terminate', 'postMessage'], callback: false },
  { has: ['terminate'], callback: false, guessed: true },
  { has: ['dispose'], guessed: true },
  // An AbortController.
  { has: ['abort'], field: 'signal', callback: false },
];

function closeScope(scope: Scope, { cause }: Context): unknown {
  if (cause.type === 'exit') return linkOf(scope).closeNow(cause, 'process.exit()');
  return scope[Symbol.asyncDispose]();
}

/** A thread that has hooks of its own runs them first. */
function closeThread(thread: Thread, { cause, signal, time }: Context): unknown {
  const letClose = threadCloser().api;
  if (!letClose || signal.aborted) return thread.terminate();
  signal.addEventListener('abort', () => thread.terminate());
  return letClose(thread.threadId, cause, time).finally(() => thread.terminate());
}

/** Made at the first object, since many programs bind only functions. */
let shapes: Shape[] | undefined;

/** The row for `value`. A plain function has none. */
function shapeOf(value: unknown, skipsDisposal = false): Shape | undefined {
  const callable = typeof value === 'function';
  return (shapes ??= table()).find(
    (shape) =>
      !(skipsDisposal && typeof shape.has[0] === 'symbol') &&
      (shape.callable ?? false) === callable &&
      (shape.named === undefined || shape.named === (value as Function).name) &&
      shape.has.every((key) => hasMethod(value, key)) &&
      (shape.field === undefined || shape.field in (value as object)) &&
      (!shape.fits || shape.fits(value as never)),
  );
}

/** Whether `value` is a function to call, and not a thing to close that happens to be a function. */
export function isFunctionHook(value: unknown): boolean {
  return typeof value === 'function' && !shapeOf(value);
}

/** Called by `bind` with its argument. Throws if that cannot be closed. */
export function accept(value: unknown): void {
  const shape = typeof value === 'function' ? undefined : shapeOf(value);
  if (typeof value === 'function' ? isApp(value) : !shape) throw refusal(value, shapeOf);
  if (shape?.child) noteChild(shape.child(value as never));
  shape?.note?.(value as never);
}

/** Closes `target` by its row, or calls it as a hook. Returns a promise only if there is something to wait for. */
export function close(
  target: object,
  given: Parameters<Hook>[0],
  more: Omit<Context, keyof typeof given>,
): unknown {
  // A disposal method never takes a callback, so with `callback: true` the user means another
  // method.
  const shape = shapeOf(target, more.callback) ?? shapeOf(target);
  if (!shape) return callHook(target as Hook, given, more);
  const context = { ...given, ...more };
  if (shape.child) return stopChild(shape.child(target as never), context, target);
  if (shape.close) return shape.close(target as never, context);
  const { busy, finishing } = shape;
  const finish = (): unknown => after(() => finishing?.(target as never), context, noop);
  return after(
    () => busy?.(target as never, context),
    context,
    () => {
      const result = (shape.guessed && canFlush(target) ? flushAndCall : callMethod)(
        target,
        shape,
        context,
      );
      return isThenable(result) ? result.then(finish) : finish();
    },
  );
}

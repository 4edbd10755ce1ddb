import {
  aFunction,
  aString,
  checkOptions,
  hasMethod,
  isThenable,
  wrongType,
} from '../common/check.js';
import { attempt, keepAlive } from '../common/loop.js';
import type { HookOptions, Release, Scope } from '../types.js';
import { isStop } from './abort.js';
import { isCloseable } from './closeable.js';
import { Face } from './face.js';
import type { Lifecycle } from './lifecycle.js';
import { aPriority, childRules, hookRules, nameRules } from './rules.js';
import { nameOfUnit } from './work.js';

const CLOSEABLE =
  'a function, a writable stream, a child process, a disposable or an object with close()';

export function toRelease(undo: () => void): Release {
  (undo as Release)[Symbol.dispose] = undo;
  return undo as Release;
}

function isAbortSignal(value: unknown): value is AbortSignal {
  return hasMethod(value, 'addEventListener') && 'aborted' in (value as object);
}

function closeOn(life: Lifecycle | undefined, source: unknown, by: string): Release {
  const close = (): void => life?.begin({ type: 'request', by });
  // A promise cannot lose a callback, so the callback loses the scope.
  const release = toRelease(() => {
    life?.onClosed.delete(release);
    life = undefined;
    if (isAbortSignal(source)) source.removeEventListener('abort', close);
  });
  if (isAbortSignal(source)) {
    if (source.aborted) close();
    else source.addEventListener('abort', close);
  } else if (isThenable(source)) {
    Promise.resolve(source).then(close, (error) => {
      if (life && !isStop(error, life.stopSignal)) life.crash(error, by, life);
      else close();
    });
  } else {
    throw wrongType('source', 'an AbortSignal or a promise', source);
  }
  if (life!.state === 'closed') release();
  else life!.onClosed.add(release);
  return release;
}

/** The public face of `life`. Each method checks its arguments first, and works detached. */
export function scopeOf(life: Lifecycle): Scope {
  const { hooks, work } = life;

  const methods: Omit<Scope, keyof Face> = {
    bind(cleanup, options) {
      if (typeof cleanup !== 'function' && !isCloseable(cleanup)) {
        throw wrongType('cleanup', CLOSEABLE, cleanup);
      }
      let priority = 0;
      let given: HookOptions | undefined;
      if (typeof options === 'number') {
        aPriority(options, 'priority');
        priority = options;
      } else if (options !== undefined) {
        given = checkOptions(options, hookRules);
        priority = given.priority ?? 0;
      }
      const binding = hooks.add(cleanup, priority, given);
      if (life.state === 'closed') hooks.runLate(binding, life.ledger.cause!, life.timeout);
      return toRelease(() => hooks.remove(binding));
    },

    run(task, options) {
      aFunction(task, 'task');
      const { name = task.name } = checkOptions(options, nameRules);
      if (life.stopSignal.aborted) return false;
      const unit = work.start(name);
      unit.onEnd = keepAlive();
      attempt(() => task(life.stopSignal.signal)).then(
        () => life.endWork(unit, 'ok'),
        (error) => {
          // An abandoned task may well fail, as the hooks take its connections away.
          if (life.forceSignal.aborted) return;
          const failed = !isStop(error, life.stopSignal);
          if (failed) life.crash(error, nameOfUnit(unit), life.top);
          life.endWork(unit, failed ? 'failed' : 'ok');
        },
      );
      return true;
    },

    track(promise, options) {
      if (!isThenable(promise)) throw wrongType('work', 'a promise', promise);
      const unit = work.start(checkOptions(options, nameRules).name);
      return Promise.resolve(promise).finally(() => life.endWork(unit, 'ok'));
    },

    busy(name) {
      if (name !== undefined) aString(name, 'name');
      const unit = work.start(name);
      return toRelease(() => life.endWork(unit, 'ok'));
    },

    idle: () => work.idle(),

    scope: (options) => scopeOf(life.createChild(checkOptions(options, childRules))),

    closeOn(source, name = 'closeOn') {
      aString(name, 'name');
      return closeOn(life, source, name);
    },

    close() {
      life.begin({ type: 'request', by: 'close' });
      // Work that the parent waits for may be what closes this child, so it cannot wait its turn.
      if (life.top !== life) life.proceed();
      return life.done;
    },

    async [Symbol.asyncDispose]() {
      const { errors } = await methods.close();
      if (errors.length === 1) throw errors[0];
      if (errors.length > 1) throw new AggregateError(errors, 'the scope failed to close');
    },
  };
  return Object.assign(new Face(life), methods);
}

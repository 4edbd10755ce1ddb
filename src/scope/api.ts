// The public methods of a scope. Each checks its arguments, and leaves the rest to lifecycle.ts.
import { accept } from '../closeables/table.js';
import { exposeAll, siteOf, type Site } from '../common/caller.js';
import { aFunction, aString, checkOptions, isThenable, wrongType } from '../common/check.js';
import { LINK, type Link } from '../common/link.js';
import { keepAlive, noop } from '../common/loop.js';
import { newMark, runAs } from '../common/marks.js';
import { toRelease } from '../common/release.js';
import { oneLine } from '../common/text.js';
import { isLogger, mayBeClient } from '../foreign/index.js';
import type { Closeable, Hook, HookOptions, Scope } from '../types.js';
import { closeOn } from './close-on.js';
import { clues } from './labels.js';
import type { Lifecycle } from './lifecycle.js';
import { createLink } from './link.js';
import { childRules, hookRules, nameRules } from './rules.js';
import { doneOf, idleOf } from './self-wait.js';
import { finishTask } from './task.js';
import { awaitAsWork, GENERATOR_WARNING, isGeneratorFunction, standIn } from './tracked.js';

/**
 * Gives a function that captures the caller's stack, for the first 500 calls with a name and the
 * first 500 without. A stack costs microseconds, which is too much for every request.
 */
function firstSites(): (name: string | undefined, callee: Function) => Site | undefined {
  const left = [500, 500];
  return (name, callee) => {
    const isNamed = Boolean(name);
    if (left[Number(isNamed)] === 0) return undefined;
    left[Number(isNamed)]!--;
    return Object.assign(siteOf(callee), { isNamed });
  };
}

const siteOfHook = firstSites();
const siteOfWork = firstSites();

function checkHookOptions(options: number | HookOptions): HookOptions {
  return checkOptions(typeof options === 'number' ? { priority: options } : options, hookRules);
}

/** The members of a scope that need `this`. */
class PublicScope {
  readonly #life: Lifecycle;
  readonly #onUse: () => void;

  constructor(life: Lifecycle, onUse: () => void) {
    this.#life = life;
    this.#onUse = onUse;
  }

  #use(): Lifecycle {
    this.#onUse();
    return this.#life;
  }

  get state(): Scope['state'] {
    return this.#use().state;
  }

  get signal(): AbortSignal {
    const life = this.#use();
    life.events.emit('signalRead');
    return life.signal.signal;
  }

  get forceSignal(): AbortSignal {
    return this.#use().forceSignal.signal;
  }

  get done(): Scope['done'] {
    return doneOf(this.#use());
  }

  get [LINK](): Link {
    return createLink(this.#life);
  }
}

// The log names a bound object by its class, so this name must survive a minifier.
Object.defineProperty(PublicScope, 'name', { value: 'Scope' });

/**
 * The object that users hold. Its methods need no `this`, so they can be exported and passed
 * around. `onUse` is called before each use of it.
 */
export function scopeOf(life: Lifecycle, onUse = noop): Scope {
  const { work, drain } = life;

  const methods: Omit<Scope, keyof PublicScope> = {
    bind(given: unknown, options?: number | HookOptions) {
      const cleanup = given as Hook | Closeable;
      accept(cleanup);
      let checked = options === undefined ? undefined : checkHookOptions(options);
      // The other hooks may yet log.
      if (typeof cleanup === 'object' && isLogger(cleanup))
        checked = { priority: -Infinity, ...checked };
      const site = siteOfHook(checked?.name, methods.bind);
      const unbind = life.bind(cleanup, checked, site);
      const isClient = life.env.process && mayBeClient(cleanup);
      if (!isClient) return toRelease(unbind);
      const unguard = life.events.on('drain', () => life.env.process!.keepFromMain(cleanup));
      return toRelease(() => (unguard(), unbind()));
    },

    run(task, options) {
      aFunction(task, 'task');
      const { name } = checkOptions(options, nameRules);
      if (life.signal.aborted) return false;
      const unit = work.start(
        name ?? task.name,
        siteOfWork(name, methods.run),
        {
          onEnd: keepAlive(),
          isTask: true,
        },
        newMark('work'),
      );
      void finishTask(
        life,
        runAs(unit.mark!, () => task(life.signal.signal)),
        unit,
      );
      return true;
    },

    track(promise, options) {
      if (!isThenable(promise)) throw wrongType('work', 'a promise', promise);
      const { name } = checkOptions(options, nameRules);
      const unit = work.start(name, siteOfWork(name, methods.track), undefined, newMark('work'));
      return awaitAsWork(promise, unit, drain);
    },

    tracked(fn, options) {
      aFunction(fn, 'fn');
      const { name } = checkOptions(options, nameRules);
      const site = siteOfWork(name, methods.tracked);
      const label = name ?? fn.name;
      if (isGeneratorFunction(fn)) {
        const about = { name: label || 'a tracked function', site };
        life.reporter.warn(
          `${oneLine(about.name)}${clues(about)} ${GENERATOR_WARNING}`,
          about.name,
        );
      }
      return standIn(fn, () => work.start(label, site, undefined, newMark('work')), drain);
    },

    busy(name) {
      if (name !== undefined) aString(name, 'name');
      const unit = work.start(name, siteOfWork(name, methods.busy));
      return toRelease(() => drain.end(unit, 'ok'));
    },

    idle() {
      onUse();
      return idleOf(life);
    },

    scope: (options) => scopeOf(life.createChild(checkOptions(options, childRules))),

    closeOn(source, name = 'closeOn') {
      aString(name, 'name');
      return closeOn(life, source, name);
    },

    close() {
      onUse();
      life.top.events.emit('closeAsked', life);
      life.close({ type: 'request', by: 'close' });
      return doneOf(life);
    },

    async [Symbol.asyncDispose]() {
      const { errors } = await methods.close();
      if (errors.length === 1) throw errors[0];
      if (errors.length > 1) throw new AggregateError(errors, 'the scope failed to close');
    },
  };
  return Object.assign(new PublicScope(life, onUse), exposeAll(methods, onUse));
}

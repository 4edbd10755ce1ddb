// Users hold these objects, so the build leaves the private fields of this file private.
import { LINK, type Link } from '../common/link.js';
import type { Cause, Scope } from '../types.js';
import type { LazyAbort } from './abort.js';
import type { Lifecycle } from './lifecycle.js';

/** What a hook is called with. Few hooks read `signal`, so it is made on demand. */
export class Context {
  // An own property survives a spread. One getter for all halves the cost of calling a hook.
  static readonly #signal = {
    enumerable: true,
    get(this: Context): AbortSignal {
      return this.#timeUp.signal;
    },
  };

  declare readonly signal: AbortSignal;
  readonly cause: Cause;
  readonly #timeUp: LazyAbort;

  constructor(cause: Cause, timeUp: LazyAbort) {
    this.cause = cause;
    this.#timeUp = timeUp;
    Object.defineProperty(this, 'signal', Context.#signal);
  }
}

/** The parts of a scope that need `this`. Getters on a prototype keep a child scope cheap to make. */
export class Face {
  readonly #life: Lifecycle;

  constructor(life: Lifecycle) {
    this.#life = life;
  }

  get state(): Scope['state'] {
    return this.#life.state;
  }

  get signal(): AbortSignal {
    return this.#life.stopSignal.signal;
  }

  get forceSignal(): AbortSignal {
    return this.#life.forceSignal.signal;
  }

  get done(): Scope['done'] {
    return this.#life.done;
  }

  get [LINK](): Link {
    const life = this.#life;
    return {
      warn: (message) => life.ledger.warn(message),
      timeLeft: () => life.hooks.budget.left,
      onDrain: (callback) => life.onDrain(callback),
    };
  }
}

// For a scope that is bound as a hook, and whatever a minifier calls the class.
Object.defineProperty(Face, 'name', { value: 'Scope' });

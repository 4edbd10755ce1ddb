// Finds the place in the user's code that a call came from, for the log and for stack traces.

/** A stack trace as V8 captured it. V8 makes the text only when `stack` is read. */
export interface Site {
  stack?: string;
  /**
   * The program gave a name to what it registered here, so the log's text can leave the place out.
   */
  isNamed?: boolean;
}

/** The stack of whoever has called `callee`. */
export function siteOf(callee: Function): Site {
  const site = {};
  Error.captureStackTrace(site, callee);
  return site;
}

/** As `siteOf`, with every frame and in V8's own words, whatever the program has set. */
export function wholeSiteOf(callee: Function): Site {
  const { stackTraceLimit, prepareStackTrace } = Error;
  // These fail only if `Error` is frozen.
  Reflect.set(Error, 'stackTraceLimit', Infinity);
  Reflect.set(Error, 'prepareStackTrace', (_: unknown, all: unknown[]) =>
    ['', ...all].join('\n    at '),
  );
  const { stack } = siteOf(callee);
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
  return { stack };
}

/** The lines of the stack, innermost first. A program's `Error.prepareStackTrace` may leave none. */
export function framesOf(site: Site | undefined): string[] {
  return typeof site?.stack === 'string' ? site.stack.split('\n').slice(1) : [];
}

/** Frames of Node's own code, and of this package's bundles. */
const NOT_THE_USERS = /^node:|exit-closer[\\/]dist[\\/]\w+\.[cm]js:/;
/** Beyond this column a line is taken to be minified. */
const LONG_LINE = 120;

/** `file:line:column` of each of `frames` that is neither Node's nor ours. */
export function placesIn(frames: string[]): string[] {
  return frames
    .map((frame) => /at (?:async )?(?:.*? \()?(.+:\d+:\d+)\)?$/.exec(frame)?.[1] ?? '')
    .filter((place) => place && !NOT_THE_USERS.test(place));
}

/** From within an 'exit' listener: the place of the call of `process.exit`, if there was one. */
export function callerOfExit(): string | undefined {
  const frames = framesOf(siteOf(callerOfExit));
  const at = frames.findIndex((frame) => frame.includes('process.exit '));
  const place = at < 0 ? undefined : placesIn(frames.slice(at))[0];
  return place?.replace(/:(\d+)$/, (whole, column) => (column > LONG_LINE ? whole : ''));
}

/**
 * Wraps a public method, so that the stack of an error about a bad argument starts at its caller.
 */
export function exposed<F extends (...args: never[]) => unknown>(
  method: F,
  onCall?: () => void,
): F {
  return function entry(...args) {
    onCall?.();
    try {
      return method(...args);
    } catch (error) {
      if (error instanceof Error) Error.captureStackTrace(error, entry);
      throw error;
    }
  } as F;
}

/**
 * Applies `exposed` to each method that takes arguments, in place. A method with none, such as
 * `close`, may be bound as a hook, and must keep its name for the log.
 */
export function exposeAll<T extends object>(methods: T, onCall?: () => void): T {
  const all = methods as Record<string, () => unknown>;
  for (const name of Object.keys(all))
    if (all[name]!.length > 0) all[name] = exposed(all[name]!, onCall);
  return methods;
}

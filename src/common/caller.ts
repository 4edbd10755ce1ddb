// Where in the user's code a call came from.

/** A stack as V8 took it. It becomes text only if it is read. */
export interface Site {
  stack?: string;
  /** The program has named what it registered here, so a line of the log needs no place. */
  isNamed?: boolean;
}

/** The stack of whoever has called `callee`. */
export function siteOf(callee: Function): Site {
  const site = {};
  Error.captureStackTrace(site, callee);
  return site;
}

/** The lines of the stack, innermost first. A program's `Error.prepareStackTrace` may leave none. */
export function framesOf(site: Site | undefined): string[] {
  return typeof site?.stack === 'string' ? site.stack.split('\n').slice(1) : [];
}

/** Node's own code, and our entries that register things for the user. */
const NOT_THE_USERS = /^node:|exit-closer[\\/]dist[\\/]\w+\.[cm]js:/;
/** Beyond this column a line is taken to be minified. */
const LONG_LINE = 120;

/** `file:line:column` of the first of `frames` that is the user's. */
export function placeIn(frames: string[]): string | undefined {
  const places = frames.map(
    (frame) => /at (?:async )?(?:.*? \()?(.+:\d+:\d+)\)?$/.exec(frame)?.[1],
  );
  return places.find((place) => place && !NOT_THE_USERS.test(place));
}

/** From within an 'exit' listener: the place of the call of `process.exit`, if there was one. */
export function callerOfExit(): string | undefined {
  const frames = framesOf(siteOf(callerOfExit));
  const at = frames.findIndex((frame) => frame.includes('process.exit '));
  const place = at < 0 ? undefined : placeIn(frames.slice(at));
  return place?.replace(/:(\d+)$/, (whole, column) => (column > LONG_LINE ? whole : ''));
}

/** Makes the stack of what `method` throws, which is a bad argument's error, start at its caller. */
export function exposed<F extends (...args: never[]) => unknown>(method: F): F {
  return function entry(...args) {
    try {
      return method(...args);
    } catch (error) {
      if (error instanceof Error) Error.captureStackTrace(error, entry);
      throw error;
    }
  } as F;
}

/** Does `exposed` to each method that takes arguments, in place. The others can be hooks, and keep their names. */
export function exposeAll<T extends object>(methods: T): T {
  const all = methods as Record<string, () => unknown>;
  for (const name of Object.keys(all)) if (all[name]!.length > 0) all[name] = exposed(all[name]!);
  return methods;
}

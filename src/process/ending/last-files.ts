// Keeps a hook that nothing will await, as at `process.exit()`, from leaving a file half done. Only its
// first step will ever run: `writeFile` would empty the file, and never write it.
import { builtin } from '../../common/builtin.js';
import { noop } from '../../common/loop.js';
import { wrapMethod } from '../../common/wrap.js';
import { bindingOf, type Binding } from '../../runtime/bindings.js';

/** These run at once. */
const WRITES = ['writeFile', 'appendFile'];
/** These run only if they are all that the hook does, since a later step may have been meant to make up for them. */
const CHANGES = ['rm', 'rmdir', 'unlink', 'rename', 'truncate', 'copyFile', 'cp'];
/** The same beneath Node's modules, where a reference that the program took earlier leads. */
const NATIVE_CHANGES = ['rmdir', 'unlink', 'rename', 'ftruncate', 'copyFile'];

/** One call of node:fs by the running hook. It has `run` until it has been carried out. */
interface Step {
  readonly name: string;
  readonly promise?: Promise<unknown>;
  run?: () => void;
  failure?: { error: unknown };
}

/** Set while such a hook is called. */
let steps: Step[] | undefined;
let isPrepared = false;

/** Within such a hook, `method` stands in for `target[name]`, if it `applies` to the arguments. */
function replace(
  target: object,
  name: string,
  method: (...args: unknown[]) => unknown,
  applies: (args: unknown[]) => unknown = () => true,
): void {
  wrapMethod(
    target as Binding,
    name,
    (original) =>
      (...args) =>
        steps && applies(args) ? method(...args) : original(...args),
  );
}

function attempt(step: Step): void {
  const { run } = step;
  step.run = undefined;
  try {
    run!();
  } catch (error) {
    step.failure = { error };
  }
}

function prepare(): void {
  const fs = builtin('node:fs');
  const sync = (name: string, args: unknown[]) => (): unknown =>
    (fs as unknown as Binding)[`${name}Sync`]!(...args);
  for (const name of [...WRITES, ...CHANGES])
    replace(fs.promises, name, (...args) => {
      const step: Step = { name, promise: new Promise(noop), run: sync(name, args) };
      // The synchronous form takes no stream.
      const isWhole = typeof args[1] === 'string' || ArrayBuffer.isView(args[1]);
      steps!.push(step);
      if (WRITES.includes(name) && isWhole) attempt(step);
      return step.promise;
    });
  for (const name of WRITES)
    replace(fs, name, (...args) => {
      const step: Step = { name, run: sync(name, args.slice(0, -1)) };
      attempt(step);
      (args.at(-1) as (error: unknown) => void)(step.failure?.error ?? null);
    });
  builtin('node:module').syncBuiltinESMExports();

  const native = bindingOf('fs');
  if (!native) return;
  const skip = (name: string) => (): unknown => (
    steps!.push({ name, run: noop }),
    new Promise(noop)
  );
  // An asynchronous call ends with a symbol that asks for a promise, or with a request.
  const isAsync = (args: unknown[]): unknown =>
    typeof args.at(-1) === 'symbol' || 'oncomplete' in Object(args.at(-1));
  const { O_TRUNC, O_CREAT } = fs.constants;
  const mayLeaveEmptyFile = (args: unknown[]): unknown =>
    isAsync(args) && (args[1] as number) & (O_TRUNC | O_CREAT);
  for (const name of NATIVE_CHANGES) replace(native, name, skip(name), isAsync);
  for (const name of ['open', 'openFileHandle'])
    replace(native, name, skip('a write'), mayLeaveEmptyFile);
}

/** Calls `hook`. If all that it does is one file operation, that has ended when this returns. */
export function withLastFiles(hook: () => unknown, warn: (message: string) => void): unknown {
  if (!isPrepared) prepare();
  isPrepared = true;
  const outer = steps;
  const own: Step[] = (steps = []);
  let result: unknown;
  try {
    result = hook();
  } finally {
    steps = outer;
  }
  const last = own.at(-1);
  const isAllOfIt = last?.promise !== undefined && result === last.promise;
  if (isAllOfIt && own.length === 1 && CHANGES.includes(last.name)) attempt(last);
  const skipped = own.find(({ run }) => run);
  if (skipped)
    warn(
      `cannot be awaited, so ${skipped.name} was not begun, and the file is as it was. Call closer.forceExit() in place of process.exit(), or use the synchronous function`,
    );
  for (const { failure } of own) if (failure) throw failure.error;
  return isAllOfIt && !skipped ? undefined : result;
}

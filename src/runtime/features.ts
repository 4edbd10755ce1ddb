// What differs between Node, Bun and Deno. No other file asks which of them is running: it asks for
// the ability that it needs. docs/runtimes.md tells users what each gap means for them.

const isBun = 'bun' in process.versions;
const isDeno = 'deno' in process.versions;
const isNode = !isBun && !isDeno;

export const runtime = {
  /** It lists its open handles and the modules that it has loaded. */
  listsInternals: isNode,
  /** `process.getActiveResourcesInfo()` gives the timers and sockets. */
  listsResources: !isBun,
  /** async_hooks and V8's promise hooks work. Bun has none, and Deno cannot turn them off. */
  hasAsyncHooks: isNode,
  /** A message whose `cmd` starts with NODE_ is kept from the application's listeners. */
  hasInternalMessages: isNode,
  /** A BroadcastChannel can be read without a turn of the event loop. */
  readsBroadcasts: isNode,
  /** `rawListeners` tells which listen only once, so they can be taken off and added again. */
  showsOnceListeners: !isBun,
  /** 'beforeExit' comes even while a top-level `await` is pending. */
  alwaysEmitsBeforeExit: !isDeno,
  /** An HTTP server is a `net.Server`, and its replies pass through their sockets. */
  buildsHttpOnNet: !isBun,
  /** Connections are accepted on another thread, so one poll does not show an empty queue. */
  acceptsOffThread: isDeno,
  /** `readFile` and `writeFile` are missing from its lists of what is active. */
  hidesFileJobs: isNode && parseInt(process.versions.node) >= 26,
};

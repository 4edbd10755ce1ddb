// For each package, given its exports: how to add a hook, and how to add one that is awaited.
const main = (exports) => exports.default ?? exports;

module.exports = {
  'exit-closer': (exports) => ({ add: exports.bind, addAsync: exports.bind }),
  'signal-exit': (exports) => ({ add: exports.onExit, addAsync: exports.onExit }),
  'exit-hook': (exports) => ({
    add: main(exports),
    addAsync: (hook) => exports.asyncExitHook(hook, { wait: 9000 }),
  }),
  'close-with-grace': (exports) => {
    // It waits for a callback unless the hook gives a promise.
    const add = (hook) => main(exports)(async () => hook()).uninstall;
    return { add, addAsync: add };
  },
};

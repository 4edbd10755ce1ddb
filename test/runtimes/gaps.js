const diverted = { tests: /stdout is diverted/, why: "pm2's cluster mode is Node's" };
const stdio = { tests: /does not make stdout/, why: 'there is no way to ask whether it exists' };
const watchdog = {
  tests: /watchdog ends PID 1/,
  why: 'the inspector cannot interrupt the main thread',
};

/** The tests that a runtime cannot pass. docs/runtimes.md tells users of each. */
export const gaps = {
  bun: [
    diverted,
    stdio,
    watchdog,
    { tests: /cuts off output/, why: 'pending output cannot be seen' },
  ],
  deno: [
    diverted,
    stdio,
    watchdog,
    {
      tests: /done gives the report|keeps Node's 13/,
      why: "no 'beforeExit' under a pending top-level await",
    },
    { tests: /leaves a crash to Node/, why: "no 'exit' event after an uncaught error" },
    { tests: /reader that stalls|cuts off output/, why: 'writes to stdout block' },
    { tests: /set to win32/, why: 'SIGBREAK cannot be listened for on Linux' },
  ],
};

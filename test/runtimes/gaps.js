const diverted = { tests: /stdout is diverted/, why: "pm2's cluster mode is Node's" };
const stdio = { tests: /does not make stdout/, why: 'there is no way to ask whether it exists' };
const watchdog = {
  tests: /watchdog ends PID 1/,
  why: 'the inspector cannot interrupt the main thread',
};

const others = {
  tests:
    /whoever was told of the end (has its promise|fails the|gets|is given up|is not waited for after|is named)/,
  why: "other listeners' promises and I/O cannot be seen",
};
const earlier = {
  tests: /open before the call|half-sent headers/,
  why: 'the HTTP parsers cannot be asked',
};
const queue = {
  tests: /slow to accept|only the kernel has accepted|through a delay and the drain/,
  why: 'a connection that is being accepted as the listener closes is reset',
};

const join = { tests: /in a hook still calls the hooks after/, why: 'process.exit() cannot join' };
const removed = {
  tests: /could not drain first \(anew/,
  why: 'the program has removed our listener',
};

/** The tests that a runtime cannot pass. docs/runtimes.md tells users of each. */
export const gaps = {
  bun: [
    diverted,
    stdio,
    watchdog,
    others,
    earlier,
    queue,
    join,
    removed,
    { tests: /not the reader of stdout/, why: 'Bun itself gives no error for that socket' },
    { tests: /NODE_DEBUG/, why: 'debuglog does not tell whether it is on' },
    {
      tests: /though a timer is open until/,
      why: 'a top-level await keeps the event loop from emptying',
    },
    {
      tests:
        /over http (closes idle and unused|answers pipelined requests that come|does not process|answers a client that ends|says close in spite|does not reset|leaves .* to the hook, from)|over https takes a handshake|closes 1,000 idle/,
      why: 'a connection is unknown until its first request',
    },
    { tests: /closes the listener before a reply/, why: 'a reply cannot be held back' },
  ],
  windows: [
    {
      tests:
        /\bSIG[A-Z]|[Ss]ignal|hold\(\)|a task keeps|overruns drainTimeout|the delay|random sequences|Ctrl\+C|whoever was told of the end (?!gets the reply|is given up|has an async|has its promise awaited after \w+$|costs)/,
      why: 'a test cannot send a signal',
    },
    { tests: /a bad call throws|exitCodes as invalid/, why: '256 is an exit code' },
    { tests: /over unix|^listen |in place of a bad argument/, why: 'there are no unix sockets' },
    { tests: /^restart(?!.*set to win32)/, why: 'restart cannot work' },
    { tests: /cluster worker's channel|under pm2 and auto/, why: 'there is no death by a signal' },
    { tests: /^the import of exit-closer(\/server)? adds/, why: 'SIGBREAK is listened for too' },
    { tests: /syntax error in an import/, why: 'a path is no URL, and Node ends lines with CRLF' },
    { tests: /cuts off output/, why: 'writes to a pipe block' },
    { tests: /keeps a child's arguments/, why: 'a child gets no SIGTERM to ignore' },
    { tests: /^bound children/, why: 'there is no sleep' },
    { tests: /^(exit-closer )?check /, why: 'check cannot work' },
    { tests: /watchdog names/, why: 'a kill is status 1' },
    { tests: /a reader that/, why: 'writes to a pipe block, and there is no bash' },
  ],
  // Beside those of Windows.
  wine: [
    {
      tests: /to make it \((post|secondFetch)\)|has started \(hook, (fetch|get)\)/,
      why: 'under Wine, fetch cannot connect',
    },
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
    others,
    earlier,
    queue,
    join,
    removed,
    {
      tests:
        /came during the last synchronous|Ctrl\+C that also ends a child|a signal is on its way/,
      why: 'a signal can take longer than a poll to arrive',
    },
    {
      tests:
        /over unix (answers pipelined requests that come|does not reset)|http answers a client that ends|takes a handshake/,
      why: 'a connection that was never used can be reset',
    },
    { tests: /could not drain first \(late/, why: 'our listener cannot get in front of that one' },
    { tests: /two names/, why: 'that signal cannot be raised' },
    {
      tests: /reader that stalls|slower than the deadline|cuts off output/,
      why: 'writes to stdout block',
    },
    { tests: /set to win32/, why: 'SIGBREAK cannot be listened for on Linux' },
  ],
};

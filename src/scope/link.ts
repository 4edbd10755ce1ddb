// Makes the link of a scope, through which the code for servers sees it.
import { LINK_VERSION, type Link } from '../common/link.js';
import type { Lifecycle } from './lifecycle.js';

export function createLink(life: Lifecycle): Link {
  const { reporter, work, drain, events, top } = life;
  return {
    version: LINK_VERSION,
    signal: () => life.signal.signal,
    warn: (message) => reporter.warn(message),
    fail: (error, name) => reporter.failure(error, name),
    info: (message) => reporter.note(message),
    wrap: () => reporter.standForOneHook(),
    timeLeft: () => life.deadline.left,
    onStop: (callback) => void events.on('stop', callback),
    onDrain: (callback) => void events.on('drain', callback),
    afterTasks: (callback) => life.afterTasks(callback),
    timeout: () => life.timeout,
    explainEnd: (why) => top.events.emit('explainEnd', why),
    countRequests(count) {
      // A scope that closes alone is no part of the process's shutdown.
      if (top.state !== 'running') top.events.emit('server', count);
    },
    busy(name, watcher) {
      const unit = work.start(name, undefined, { watcher });
      return () => drain.end(unit, 'ok');
    },
    noteWork: () => life.noteWork(),
    drainTime: () => life.drainTime,
    expire: () => drain.expire(),
    closeNow: (cause, why) => life.closeNow(cause, why),
  };
}

// Implements `listen`: listens on an inherited socket if there is one, or else on a new one.
import type { ListenOptions, Server } from 'node:net';
import { builtin } from '../../common/builtin.js';
import {
  aString,
  checkNumber,
  checkOptions,
  coded,
  isObject,
  outOfRange,
  wrongType,
} from '../../common/check.js';
import { platform } from '../../common/platform.js';
import { setSocketPath } from '../../runtime/servers.js';
import type { GracefulOptions, Scope } from '../../types.js';
import { assertServer, graceful, gracefulRules } from '../graceful.js';
import { backlogOf } from './bound.js';
import { clearStaleFile, listenOnFile, makesFile } from './socket-file.js';
import type { Slot, Sockets } from './sockets.js';

function aPort(value: unknown, name: string): void {
  checkNumber(
    value,
    name,
    'an integer from 0 to 65535',
    (n) => Number.isInteger(n) && n >= 0 && n < 65536,
  );
}

/** Node cuts a longer path short, and would bind another name than the one asked for. */
function aSocketPath(value: unknown, name: string): void {
  aString(value, name);
  const limit = platform.windows ? Infinity : platform.linux ? 107 : 103;
  if (!value || Buffer.byteLength(value as string) > limit) {
    throw outOfRange(name, `1 to ${limit} bytes long`, value);
  }
}

function checkAddress(address: number | ListenOptions): ListenOptions {
  const options = typeof address === 'number' ? { port: address } : address;
  if (!isObject(options) || (options.port ?? options.path) === undefined) {
    throw wrongType('address', 'a port number, or an object with a port or a path', address);
  }
  const { port, path } = options as { port?: unknown; path?: unknown };
  if (port === undefined) aSocketPath(path, 'path');
  // Node takes a port as a string too, which is how it comes from the environment.
  else aPort(typeof port === 'string' && /^\d+$/.test(port) ? Number(port) : port, 'port');
  return { ...options };
}

function start(slot: Slot, address: ListenOptions): void {
  const { server, fd, file } = slot;
  if (fd !== undefined) {
    server.listen({ fd }, address.backlog ?? (slot.systemd ? backlogOf(fd) : undefined));
    if (file || (address.path && !server.address())) setSocketPath(server, address.path!);
    if (address.signal)
      builtin('node:events').addAbortListener(address.signal, () => server.close());
  } else if (makesFile(address) && !platform.clusterWorker) {
    slot.file = listenOnFile(server, address);
  } else {
    server.listen(address);
  }
}

/** An 'error' listener that came first may throw, as ws's does. The monitor precedes them all. */
function listening(server: Server, signal: AbortSignal | undefined): Promise<unknown> {
  const { once, errorMonitor } = builtin('node:events');
  const emitter: NodeJS.EventEmitter = server;
  return new Promise((resolve, reject) => {
    emitter.once(errorMonitor, reject);
    void once(server, 'listening', { signal })
      .then(resolve, reject)
      .then(() => emitter.off(errorMonitor, reject));
  });
}

export function listen<S>(
  root: Scope,
  sockets: Sockets,
  server: S,
  address: number | ListenOptions,
  options?: GracefulOptions,
): Promise<S> {
  assertServer(server);
  const wanted = checkAddress(address);
  const given = checkOptions(options, gracefulRules);
  if (server.listening) {
    return Promise.reject(coded('ERR_SERVER_ALREADY_LISTEN', 'the server is listening already'));
  }

  const slot = sockets.claim(server, wanted);
  const open = async (target: S & Server): Promise<S> => {
    try {
      if (slot.fd === undefined && makesFile(wanted)) await clearStaleFile(wanted.path);
      start(slot, wanted);
      graceful(target, given);
      await listening(target, wanted.signal);
    } catch (error) {
      sockets.drop(slot);
      throw error;
    }
    sockets.keep(slot);
    return target;
  };
  return (given.scope ?? root).track(open(server), { name: 'listen' });
}

// The listening sockets of this process: those it has inherited, and those it can hand on.
import type { ListenOptions, Server, ServerOpts } from 'node:net';
import { builtin } from '../../common/builtin.js';
import { nativeHandleOf } from '../../runtime/handles.js';
import { serversOfRoot } from '../../common/link.js';
import { Activation, closeUnlessInUse } from './activation.js';
import { backlogOf, boundAddress } from './bound.js';
import type { Predecessor } from './predecessor.js';
import { keyOf, type HandedSocket } from './protocol.js';
import { removeFile } from './socket-file.js';

/** A call of `listen`, and the socket that it got. */
export interface Slot extends Omit<HandedSocket, 'fd'> {
  readonly server: Server;
  /** The descriptor, if the socket was inherited. */
  readonly fd?: number;
}

/** Each call of `listen` has one slot here. */
export class Sockets {
  private areHandedOver = false;
  private readonly handed: HandedSocket[];
  private readonly activation = new Activation();
  /** In the order of the calls, which is how a successor tells two requests for port 0 apart. */
  private readonly slots = new Set<Slot>();
  private watchingExit = false;

  constructor(
    private readonly predecessor: Predecessor | undefined,
    private readonly warn: (message: string) => void,
  ) {
    this.handed = [...(predecessor?.sockets ?? [])];
  }

  /** A successor has taken over, so the sockets and their files are no longer ours. */
  get handedOver(): boolean {
    return this.areHandedOver;
  }

  /** The sockets are the successor's from now on, unless `acceptance` fails. */
  async handOver(acceptance: Promise<void>): Promise<void> {
    this.areHandedOver = true;
    await acceptance.catch((error) => {
      this.areHandedOver = false;
      throw error;
    });
  }

  /** Opens a slot for `server`, with an inherited socket if there is one for `address`. */
  claim(server: Server, address: ListenOptions): Slot {
    const key = keyOf(address);
    const at = this.handed.findIndex((socket) => socket.key === key);
    const inherited = at < 0 ? this.claimActivated(address) : this.handed.splice(at, 1)[0];
    const slot: Slot = { ...inherited, key, server };
    if (slot.systemd) serversOfRoot().sharedListeners.add(server);
    this.slots.add(slot);
    return slot;
  }

  /** `slot` has begun to listen. Its file goes when it closes, or at the exit. */
  keep(slot: Slot): void {
    slot.server.once('close', () => this.drop(slot));
    if (!slot.file || this.watchingExit) return;
    this.watchingExit = true;
    process.on('exit', () => this.slots.forEach((each) => this.drop(each)));
  }

  drop(slot: Slot): void {
    const borrowed = slot.fd !== undefined && !this.predecessor?.gaveWay;
    if (this.slots.delete(slot) && slot.file && !borrowed && !this.handedOver)
      removeFile(slot.file);
  }

  /** Closes the inherited sockets that no `listen` has claimed, unless systemd has given a port more than one. */
  closeUnclaimed(): void {
    const activated = this.activation
      .takeUnclaimed()
      .map((fd): Omit<HandedSocket, 'key'> => ({ fd, systemd: true }));
    for (const { fd, file, systemd } of [...activated, ...this.handed.splice(0)]) {
      const port = systemd && boundAddress(fd);
      const isTwin = (slot: Slot): unknown =>
        slot.systemd && slot.server.listening && boundAddress(slot.fd!) === port;
      const first = typeof port === 'number' && [...this.slots].find(isTwin);
      if (first) this.acceptFor(first, fd);
      else closeUnlessInUse(fd);
      if (file) removeFile(file);
    }
  }

  /**
   * A server can have only one listening socket, so a second server accepts on `fd` and passes its
   * connections on.
   */
  private acceptFor({ server, key }: Slot, fd: number): void {
    const { allowHalfOpen, noDelay, pauseOnConnect } = server as ServerOpts;
    const options = { allowHalfOpen, noDelay, pauseOnConnect };
    const twin = builtin('node:net').createServer(options, (socket) =>
      server.emit('connection', socket),
    );
    // EEXIST means that the program has given this socket to a server of its own.
    twin.on(
      'error',
      (error: NodeJS.ErrnoException) => error.code === 'EEXIST' || server.emit('error', error),
    );
    twin.listen({ fd }, backlogOf(fd));
    const { twins, closeListener } = serversOfRoot();
    twins.set(server, [...(twins.get(server) ?? []), twin]);
    server.once('close', () => closeListener(twin));
    this.slots.add({ server: twin, key, fd, systemd: true });
  }

  /** What a successor is to inherit, with the descriptors of this process. */
  offer(): (HandedSocket & { server: Server })[] {
    const listening = [...this.slots].filter(({ server }) => server.listening);
    return listening.map((slot) => ({ ...slot, fd: nativeHandleOf(slot.server)!.fd! }));
  }

  private claimActivated(address: ListenOptions): { fd: number; systemd: true } | undefined {
    const fd = this.activation.claim(address, this.warn);
    return fd === undefined ? undefined : { fd, systemd: true };
  }
}

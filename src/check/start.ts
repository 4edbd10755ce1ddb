// Waits until the program under check serves, and finds what to request.
import { now, sleep } from '../common/loop.js';
import type { Target } from './client.js';
import { cannotCheck } from './errors.js';
import type { Plan } from './options.js';
import { acceptsConnections, loopbackAddresses, portOf, type Listening } from './ports.js';
import { Probe, START_POLL } from './probe.js';
import type { Subject } from './subject.js';

/** How long a port that is preferred gets to answer, or to open, while another already serves. */
const PORT_PATIENCE = 2000;

/** We load only what we have started, so nothing may answer there yet. */
export async function assertPortIsFree(url: URL): Promise<void> {
  for (const host of loopbackAddresses(url)) {
    if (await acceptsConnections(host, portOf(url)))
      throw cannotCheck(
        `something answers on ${url.host} before the command has started. Stop it, or use another port`,
      );
  }
}

/** The error for a program that has ended before it got the signal. */
export async function endedEarly(subject: Subject, when: string): Promise<Error> {
  const { status } = await subject.ended;
  await subject.dispose();
  return cannotCheck(`the program ended with ${status} ${when}.`, subject.lastOutput);
}

function targetsOn({ port, hosts }: Listening, path: string): Target[] {
  return hosts.flatMap((host) =>
    ['http', 'https'].map((scheme) => ({
      url: new URL(`${scheme}://${host === '::1' ? '[::1]' : host}:${port}${path}`),
      host,
    })),
  );
}

/** Tries the port of `--url`, or else each port that the program opens, all at once. */
class Search {
  private readonly probes = new Map<number, Probe>();
  private firstServedAt: number | undefined;

  constructor(
    private readonly subject: Subject,
    private readonly plan: Plan,
  ) {}

  /** The probes of the ports that may be the application's: that of PORT first, and then the lowest. */
  get candidates(): Probe[] {
    const rank = (port: number): number => (port === this.plan.preferredPort ? 0 : port);
    return [...this.probes]
      .filter(([port, probe]) => !probe.isDebugger && !this.subject.debuggerPorts.has(port))
      .sort(([a], [b]) => rank(a) - rank(b))
      .map(([, probe]) => probe);
  }

  async lookForPorts(): Promise<void> {
    const { url, path, request } = this.plan;
    const add = (port: number, targets: Target[]): unknown =>
      this.probes.has(port) ||
      targets.length === 0 ||
      this.probes.set(port, new Probe(targets, request));
    if (url)
      return void add(
        portOf(url),
        loopbackAddresses(url).map((host) => ({ url, host })),
      );
    const ports = await this.subject.family.ports();
    if (!ports)
      throw cannotCheck(
        "the program's port cannot be found without /proc or lsof. Give it with --url",
      );
    for (const each of ports) add(each.port, targetsOn(each, path ?? '/'));
  }

  /** What to load, once no better port is to be expected. */
  choose(): Target | undefined {
    for (const [port, { isDebugger }] of this.probes)
      if (isDebugger) this.subject.debuggerPorts.add(port);
    const { url, preferredPort } = this.plan;
    const { candidates } = this;
    const at = candidates.findIndex(({ served }) => served);
    if (at < 0) return undefined;
    const preferred = this.probes.get(preferredPort!);
    // A metrics port may well open, or get ready, before the application's.
    const isEarly = now() - (this.firstServedAt ??= now()) < PORT_PATIENCE;
    const awaitsPreferred =
      !url && preferredPort && !preferred?.served && (isEarly || preferred?.failingSince);
    const awaitsLower = candidates
      .slice(0, at)
      .some((each) => each.failingSince ?? each.isUndecided(PORT_PATIENCE));
    return awaitsPreferred || awaitsLower ? undefined : candidates[at]!.served;
  }

  async obstacle(): Promise<string> {
    const { url } = this.plan;
    const [first] = this.candidates;
    if (!first)
      return 'no port of its own was found on loopback. Give its address with --url, or use --ready if it has none';
    const ports = url ? await this.subject.ports() : [];
    const isElsewhere = ports.length > 0 && !ports.includes(portOf(url!));
    return (
      first.obstacle +
      (isElsewhere ? `. It listens on port ${ports.join(' and ')}, so give that in --url` : '')
    );
  }

  stop(): void {
    for (const probe of this.probes.values()) probe.stop();
  }
}

/** Resolves with what to load, once the program has said that it is ready and has answered a request. */
export async function untilServing(subject: Subject, plan: Plan): Promise<Target | undefined> {
  const { url, path, ready, startTimeout, errorPatience } = plan;
  const start = now();
  const search = new Search(subject, plan);
  const isSilent = (): boolean => ready !== undefined && !subject.hasSaidReady;
  const onlyFails = (): boolean =>
    search.candidates.some(({ failingSince }) => now() - failingSince! > errorPatience);
  try {
    for (; now() - start < startTimeout && !onlyFails(); await sleep(START_POLL)) {
      if (!subject.isRunning) throw await endedEarly(subject, 'before it was ready');
      // This also lets the family see each process while its parent is alive.
      if (isSilent() || url || (ready !== undefined && !path)) subject.family.list();
      if (isSilent()) continue;
      if (ready !== undefined && !url && !path) return undefined;
      await search.lookForPorts();
      const target = search.choose();
      if (target) return target;
    }
    const obstacle = isSilent()
      ? `it did not print ${JSON.stringify(ready)}`
      : await search.obstacle();
    const ms = onlyFails() ? Math.min(startTimeout, errorPatience) : startTimeout;
    throw cannotCheck(
      `the program was not ready within ${ms} ms: ${obstacle}.`,
      subject.lastOutput,
    );
  } finally {
    search.stop();
  }
}

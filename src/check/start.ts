// Waits until the program under check serves, and finds what to request.
import { now, sleep, within } from '../common/loop.js';
import { Client, type Target } from './client.js';
import { cannotCheck } from './errors.js';
import type { Plan } from './options.js';
import {
  acceptsConnections,
  listeningIn,
  listListening,
  loopbackAddresses,
  portOf,
  type Listening,
} from './ports.js';
import type { Subject } from './subject.js';

const POLL = 25;
/** How long one of several ports is given to show that it speaks HTTP. */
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

/** `/` on each loopback port of the program's. */
function targetsOn(ports: Listening[]): Target[] {
  const targetOf = (scheme: string, host: string, port: number): Target => ({
    url: new URL(`${scheme}://${host === '::1' ? '[::1]' : host}:${port}/`),
    host,
  });
  return ports.flatMap(({ hosts, port }) =>
    hosts.flatMap((host) => ['http', 'https'].map((scheme) => targetOf(scheme, host, port))),
  );
}

/** The error for a program that has ended before it got the signal. */
export async function endedEarly(subject: Subject, when: string): Promise<Error> {
  const { status } = await subject.ended;
  await subject.dispose();
  return cannotCheck(`the program ended with ${status} ${when}.`, subject.lastOutput);
}

export interface Serving {
  readonly target: Target | undefined;
  /** The ports that it has open beside the one that was chosen. */
  readonly otherPorts: number[];
}

/** Resolves once the program has said that it is ready, and has answered a request. */
export async function untilServing(subject: Subject, plan: Plan): Promise<Serving> {
  const { url, ready, request, startTimeout } = plan;
  const end = now() + startTimeout;
  if (!url && ready === undefined && !listListening())
    throw cannotCheck("the program's port cannot be found on this system. Give it with --url");
  /** Whether a request has failed outright, which tells more than one that the time has cut short. */
  let hasFailed = false;
  let obstacle = `it did not print ${JSON.stringify(ready)}`;
  for (; now() < end; await sleep(POLL)) {
    if (!subject.isRunning) throw await endedEarly(subject, 'before it was ready');
    const pids = subject.family.list().map(({ pid }) => pid);
    if (ready !== undefined && !subject.hasSaidReady) continue;
    if (ready !== undefined && !url) return { target: undefined, otherPorts: [] };
    const ports = url ? [] : listeningIn(pids);
    const targets = url ? loopbackAddresses(url).map((host) => ({ url, host })) : targetsOn(ports);
    if (targets.length === 0)
      obstacle =
        'no port of its own was found on loopback. Give its address with --url, or use --ready if it has none';
    for (const target of targets) {
      const client = new Client(target, request, false);
      const patience = Math.min(end - now(), ports.length > 1 ? PORT_PATIENCE : Infinity);
      const result = await within(patience, client.send());
      client.destroy();
      const otherPorts = [...new Set(ports.map(({ port }) => port))].filter(
        (port) => port !== portOf(target.url),
      );
      if (result?.type === 'reply') return { target, otherPorts };
      if (target === targets[0] && (result || !hasFailed))
        obstacle = result
          ? `${target.url} gave no reply: ${result.why}`
          : `${target.url} gave no whole reply. If that never ends, as an event stream, give another with --url`;
      hasFailed ||= result !== undefined;
    }
  }
  throw cannotCheck(
    `the program was not ready within ${startTimeout} ms: ${obstacle}.`,
    subject.lastOutput,
  );
}

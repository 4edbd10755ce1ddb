// Says how requests were lost, and what mends each kind of loss.
import { AUTO_ADVICE, loggedProblems } from './advice.js';
import type { Observation } from './observation.js';
import { isWrapped, runtimeOf, usesAuto, wasDrained } from './program.js';
import { LONG_STALL } from './stalls.js';
import type { LossKind } from './tally.js';

const KINDS: Record<LossKind, string> = {
  cut: 'cut while running: the server had read the request, and gave no whole reply',
  raced: 'raced the close of an idle connection: the server never read the request',
  queued: 'left in the listen queue: the connection was open before the signal, and never read',
  status: 'got a 5xx only after the signal',
  garbled: 'got a reply that was not HTTP',
  early: 'failed before the signal',
};

const AT_ONCE = 50;
const GRACEFUL = 'with exit-closer/server: graceful(server)';
const TAKE_TRAFFIC_AWAY = [
  'A server that is not yours to change must lose its traffic before it gets the signal. In Kubernetes:',
  '  lifecycle: { preStop: { sleep: { seconds: 5 } } }',
  'Elsewhere, take it out of the load balancer first. This check keeps its load up, so it will still count these.',
];

function adviceOnStatuses({ tally, target }: Observation): string[] {
  const { status, text } = tally.lastError!;
  const isProbe =
    text.startsWith('not ready') ||
    /\/_*(ready|readi|health)[^/]*(\/|$)/i.test(target!.url.pathname);
  return status === 503 && isProbe
    ? [
        'A readiness probe is meant to give 503 in a shutdown, so this URL is the wrong one. Give --url a path that does real work.',
      ]
    : [
        `Requests get ${status} once the shutdown has begun: what they need closes first, or they are turned away.`,
      ];
}

/** For a server that this package drains already. */
function adviceForDrained(seen: Observation): string[] {
  const { losses } = seen.tally;
  const lines = loggedProblems(seen);
  if (losses.has('raced'))
    lines.push(
      'A client took longer over its next request than an idle connection stays open, as after a large reply.',
      'Raise that time: graceful(server, { idleGrace: 2000 })',
    );
  if (losses.has('queued'))
    lines.push('Have traffic move away before the port closes: give the option delay more time.');
  if (losses.has('cut') && seen.events.every(({ type }) => type !== 'problem'))
    lines.push(
      'Its own code closes connections at the signal, or this port belongs to another of its servers.',
    );
  return lines;
}

function adviceForJavaScript(seen: Observation, runtime: string): string[] {
  if (runtime !== 'Node')
    return [
      `NODE_OPTIONS does nothing on ${runtime}. For a server of node:http, add, ${GRACEFUL}`,
      `This package cannot drain ${runtime}.serve(). Await its ${runtime === 'Bun' ? 'stop' : 'shutdown'}() in a handler of the signal, and take its traffic away first.`,
    ];
  const hasPackage = seen.events.length > 0 || usesAuto(seen);
  return hasPackage
    ? [
        ...loggedProblems(seen),
        'The server is in a process, a thread or a scope that this package does not shut down.',
      ]
    : [AUTO_ADVICE, "Or add: import 'exit-closer'"];
}

function adviceForOthers({ tally, plan, status, ms }: Observation): string[] {
  const { losses, saysClose } = tally;
  // A fast server with no handler may happen to have no request in hand as it dies.
  const diedAtOnce = status === plan.signal && ms < AT_ONCE;
  if (!losses.has('cut') && !diedAtOnce)
    return [
      'No request was cut while it ran, but the server closes connections on which one may be on its way.',
      ...(losses.has('raced') && !saysClose
        ? [
            `In a server of your own, answer with "Connection: close" from ${plan.signal} on, and close idle connections a moment later.`,
          ]
        : []),
      ...TAKE_TRAFFIC_AWAY,
    ];
  return [
    `At ${plan.signal} it must stop accepting, and finish the requests that it has before it exits.`,
    'Call its graceful shutdown in a handler, or look in its docs for the signal that does that, and give it as --signal.',
  ];
}

function cures(seen: Observation): string[] {
  const { losses } = seen.tally;
  const only = (kind: LossKind): boolean => losses.size === 1 && losses.has(kind);
  if (only('early')) return ['The program drops requests even while it runs. Try fewer --clients.'];
  if (isWrapped(seen)) return ['That comes of how it is started; see below.'];
  const aboutStatuses = losses.has('status') ? adviceOnStatuses(seen) : [];
  const runtime = runtimeOf(seen);
  if (wasDrained(seen)) return [...aboutStatuses, ...adviceForDrained(seen)];
  if (runtime) return [...aboutStatuses, ...adviceForJavaScript(seen, runtime)];
  return only('status') ? aboutStatuses : [...aboutStatuses, ...adviceForOthers(seen)];
}

export function adviceOnLoss(seen: Observation): string[] {
  const ms = Math.round(seen.longestStall);
  const stalled = `But this machine is so busy that the check stood still for ${ms} ms, and a server may close a connection that is idle so long. Check again.`;
  return [
    ...Array.from(seen.tally.losses, ([kind, count]) => `${count} ${KINDS[kind]}`),
    ...cures(seen),
    ...(ms > LONG_STALL ? [stalled] : []),
  ];
}

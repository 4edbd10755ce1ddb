for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});

let kept;

export function bind(hook) {
  kept = hook;
  const release = () => kept === hook && (kept = undefined);
  release[Symbol.dispose] = release;
  return release;
}

// A small Debian under emulation, with a real systemd and no network device.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { CACHE } from '../support/cache.js';
import { Program, ROOT } from '../support/program.js';

export const HALF_AN_HOUR = 1_800_000;

const PACKAGES = ['systemd-sysv', 'udev', 'dbus', 'curl', 'libstdc++6', 'linux-image-cloud-amd64'];

const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8', maxBuffer: 1e8 });

/** Builds it once, outside the checkout, from the Debian mirror that this machine uses. Needs root. */
function build(suite, more, prepare) {
  const folder = `${CACHE}/${[suite, ...more].join('+')}`;
  if (fs.existsSync(`${folder}/disk`)) return folder;
  const root = `${folder}/root`;
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(root, { recursive: true });
  const [mirror] = run('apt-get', 'indextargets', '--format', '$(REPO_URI)', 'Label: Debian').split(
    '\n',
  );
  run(
    'debootstrap',
    '--variant=minbase',
    `--include=${[...PACKAGES, ...more]}`,
    suite,
    root,
    mirror,
  );
  fs.copyFileSync(process.execPath, `${root}/usr/bin/node`);
  prepare?.(root);
  for (const file of ['vmlinuz', 'initrd.img'])
    fs.copyFileSync(`${root}/${file}`, `${folder}/${file}`);
  for (const unused of ['var/cache/apt', 'etc/systemd/system/timers.target.wants']) {
    fs.rmSync(`${root}/${unused}`, { recursive: true, force: true });
  }
  run('mke2fs', '-q', '-t', 'ext4', '-d', root, `${folder}/unfinished`, prepare ? '8G' : '3G');
  fs.rmSync(root, { recursive: true });
  fs.renameSync(`${folder}/unfinished`, `${folder}/disk`);
  return folder;
}

/** Puts the built package of `source` into `folder`, as an install would. */
export function installPackage(folder, source = ROOT) {
  for (const name of ['package.json', 'dist']) {
    fs.cpSync(`${source}/${name}`, `${folder}/node_modules/exit-closer/${name}`, {
      recursive: true,
    });
  }
}

/**
 * `prepare(root)` may add to the guest's files when it is built. Boots the guest with `files` as its /srv, and runs a script of fixtures/ there. Gives what that
 * reported by `note <name> <value>`, and all of its output as `log`.
 */
export async function runInGuest({
  suite,
  packages = [],
  prepare,
  cores = 1,
  files,
  script,
  args = [],
}) {
  const cwd = build(suite, packages, prepare);
  fs.cpSync(`${import.meta.dirname}/fixtures`, files, { recursive: true });
  fs.chmodSync(files, 0o755);
  run('tar', 'cf', `${files}/job.tar`, '--exclude=job.tar', '-C', files, ...fs.readdirSync(files));
  const job = `tar xf /dev/vdb -C /srv && bash /srv/${script} ${args.join(' ')} >/dev/ttyS0 2>&1`;
  const kernel = [
    'root=/dev/vda rw console=ttyS0 quiet loglevel=1 mitigations=off systemd.show_status=0',
    `systemd.run="/bin/sh -c '${job}'"`,
    'systemd.run_success_action=poweroff-force systemd.run_failure_action=poweroff-force',
  ];
  const words = [
    ...'qemu-system-x86_64 -accel tcg -nic none -display none -monitor none'.split(' '),
    ...['-smp', cores, '-m', 2048 * cores].map(String),
    ...'-serial stdio -no-reboot -kernel vmlinuz -initrd initrd.img -append'.split(' '),
    kernel.join(' '),
    ...'-drive file=disk,format=raw,if=virtio,snapshot=on -drive'.split(' '),
    `file=${files}/job.tar,format=raw,if=virtio,readonly=on`,
  ];
  const { lines, stdout, stderr } = await new Program(words, { cwd }).ended;
  const notes = lines.flatMap((line) =>
    line.startsWith('NOTE ') ? [/^NOTE (\S+) ?(.*)/.exec(line).slice(1)] : [],
  );
  return { ...Object.fromEntries(notes), log: stdout + stderr };
}

import { generateKeyPairSync, sign } from 'node:crypto';

/** A DER value: tag, length, content. */
function der(tag, ...parts) {
  const content = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = content;
  const size =
    length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.from([tag, ...size]), content]);
}

/** A fresh self-signed `{ key, cert }`, so that no key is stored and no tool is needed. */
export function certificate() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const sequence = (...parts) => der(0x30, ...parts);
  const ecdsaWithSha256 = sequence(der(6, [42, 134, 72, 206, 61, 4, 3, 2]));
  const name = sequence(der(0x31, sequence(der(6, [85, 4, 3]), der(12, 'localhost'))));
  const validity = sequence(der(23, '200101000000Z'), der(23, '491231000000Z'));
  const spki = publicKey.export({ type: 'spki', format: 'der' });
  const body = sequence(der(2, [1]), ecdsaWithSha256, name, validity, name, spki);
  const signed = sequence(body, ecdsaWithSha256, der(3, [0], sign('sha256', body, privateKey)));
  return {
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    cert: `-----BEGIN CERTIFICATE-----\n${signed.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`,
  };
}

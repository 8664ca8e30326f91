// The page's state in the URL's fragment, which browsers do not send to servers.

const PACKING = "deflate-raw";
const MOST_UNPACKED_CHARACTERS = 8e6;

export const readLink = () => new URLSearchParams(location.hash.slice(1));

export function writeLink(state) {
  history.replaceState(null, "", `#${new URLSearchParams(state)}`);
}

/** A value as compressed JSON in base64url. */
export async function pack(value) {
  const stream = new Blob([JSON.stringify(value)]).stream();
  const packed = await new Response(
    stream.pipeThrough(new CompressionStream(PACKING)),
  ).arrayBuffer();
  const binary = Array.from(new Uint8Array(packed), (byte) => String.fromCharCode(byte)).join("");
  return btoa(binary).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/** The reverse of `pack`. It throws if the text is damaged. */
export async function unpack(text) {
  const binary = atob(text.replaceAll("-", "+").replaceAll("_", "/"));
  const reader = new Blob([Uint8Array.from(binary, (letter) => letter.charCodeAt(0))])
    .stream()
    .pipeThrough(new DecompressionStream(PACKING))
    .pipeThrough(new TextDecoderStream())
    .getReader();
  let json = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    json += part.value;
    if (json.length > MOST_UNPACKED_CHARACTERS) throw new RangeError("The link is too large.");
  }
  return JSON.parse(json);
}

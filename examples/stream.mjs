// A client of `permidx search --stream` for Node.js.
//
//     node stream.mjs idx/ '{"query": [0, 0], "k": 3}' ...
//
// prints the answer to each request. To use it in a program, import `connect`. The variable PERMIDX
// may give the path of the command.

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";

/** Opens the index in `folder`. `search(request)` resolves to the hits, and may be called at any time. */
export function connect(folder) {
  const command = process.env.PERMIDX ?? "permidx";
  const child = spawn(command, ["search", folder, "--stream"], { stdio: ["pipe", "pipe", "inherit"] });
  const waiting = [];
  let ended = null;
  const end = (error) => {
    ended ??= error;
    waiting.splice(0).forEach(({ reject }) => reject(ended));
  };
  child.on("error", end).on("close", () => end(new Error("permidx has ended")));
  child.stdin.on("error", end);

  // The answers come in the order of the requests.
  createInterface({ input: child.stdout }).on("line", (line) => {
    const { hits, error } = JSON.parse(line);
    const { resolve, reject } = waiting.shift() ?? {};
    if (error) reject?.(Object.assign(new Error(error.message), { kind: error.kind }));
    else resolve?.(hits);
  });

  return {
    search: (request) =>
      new Promise((resolve, reject) => {
        if (ended) return reject(ended);
        waiting.push({ resolve, reject });
        child.stdin.write(JSON.stringify(request) + "\n");
      }),
    close: () => child.stdin.end(),
  };
}

if (import.meta.url === pathToFileURL(process.argv[1] ?? "").href) {
  const [folder, ...requests] = process.argv.slice(2);
  const index = connect(folder);
  const ask = (text) => index.search(JSON.parse(text)).catch(({ kind, message }) => ({ kind, message }));
  console.log(JSON.stringify(await Promise.all(requests.map(ask)), null, 1));
  index.close();
}

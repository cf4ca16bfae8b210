// A Web Worker's side of `Remote`: runs one call at a time, and sends failures as data.

import { OntideError, type Diagnostic } from "ontide";
import type { Methods } from "./remote.ts";

function diagnosticOf(error: unknown): Diagnostic {
  return error instanceof OntideError
    ? error.toJSON()
    : { code: "internal", message: error instanceof Error ? error.message : String(error) };
}

export function serve(methods: Methods) {
  let queue = Promise.resolve();
  onmessage = ({ data }: MessageEvent<{ name: string; parameters: never[] }>) => {
    queue = queue.then(async () => {
      try {
        postMessage({ value: await methods[data.name]?.(...data.parameters) });
      } catch (error) {
        postMessage({ error: diagnosticOf(error) });
      }
    });
  };
}

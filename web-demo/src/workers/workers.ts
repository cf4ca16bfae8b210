// The three workers. Each starts when it is first called.

import type { CompilerMethods } from "./compiler.ts";
import type { DatabaseMethods } from "./database.ts";
import { Remote } from "./remote.ts";
import type { StreamMethods } from "./stream.ts";

export const compiler = new Remote<CompilerMethods>(
  () => new Worker(new URL("./compiler.ts", import.meta.url), { type: "module" }),
);
export const database = new Remote<DatabaseMethods>(
  () => new Worker(new URL("./database.ts", import.meta.url), { type: "module" }),
);
export const stream = new Remote<StreamMethods>(
  () => new Worker(new URL("./stream.ts", import.meta.url), { type: "module" }),
);

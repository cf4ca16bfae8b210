// A picture of which source records are one thing: a row for each thing, a column for each source.

import { html, plural, prose, replace } from "../dom.ts";
import { inputsOf, type Equality } from "../project/project.ts";
import type { Store } from "../project/store.ts";
import type { Entities } from "../workers/entities.ts";
import { database } from "../workers/workers.ts";
import { PAUSE_MS, computed, scroller } from "./panel.ts";

const MEANINGS: Record<Equality, string> = {
  canonical: "Linked records give way to one canonical IRI, so each thing is answered once.",
  "same-as": "With `owl:sameAs`, what holds of one IRI holds of its equals, so a thing is answered under each.",
  none: "Nothing links the records, so no question can combine two sources.",
};

function row({ records, names }: Entities["entities"][number]) {
  const first = records.findIndex((each) => each.length > 0);
  const cells = records.map((inSource, index) =>
    html(
      "td",
      { class: index >= first && "wired" },
      ...inSource.map(({ key, facts }) =>
        html(
          "div",
          { class: `record source-${index % 4}` },
          html("code", {}, key),
          html("span", {}, facts.join(" · ")),
        ),
      ),
    ),
  );
  const answered = html("td", { class: "names" }, ...names.map((name) => html("code", {}, name)));
  return html("tr", { class: records.flat().length > 1 ? "linked" : "single" }, ...cells, answered);
}

export function identityView(store: Store) {
  const lead = html("p", { class: "lead" });
  const picture = scroller("Records and things");
  return computed(store, html("div", { id: "identity" }, lead, picture), {
    inputs: inputsOf,
    isShown: ({ view }) => view === "identity",
    delay: PAUSE_MS,
    work: (project) => database.call("entities", project),
    show({ sources, entities, recordCount, entityCount }) {
      if (sources.length === 0) {
        replace(
          lead,
          ...prose(
            "No mapping gives a link. Map `obda:isCanonicalIRIOf` or `owl:sameAs` to say which records are one thing.",
          ),
        );
        return replace(picture);
      }
      const count = `${plural(recordCount, "record")}, ${plural(entityCount, "thing")}.`;
      const shown = entityCount > entities.length && ` The first ${entities.length} are shown.`;
      const isUnlinked =
        entities.every(({ records }) => records.flat().length === 1) && store.project.equality === "same-as";
      const meaning = isUnlinked ? "No mapping gives an `owl:sameAs` link." : MEANINGS[store.project.equality];
      replace(lead, html("strong", {}, count), " ", ...prose(meaning), shown);
      const head = html(
        "tr",
        {},
        ...[...sources.map((source) => `${source}…`), "answered as"].map((title) =>
          html("th", { scope: "col" }, title),
        ),
      );
      replace(
        picture,
        html("table", { class: "entities" }, html("thead", {}, head), html("tbody", {}, ...entities.map(row))),
      );
    },
  });
}

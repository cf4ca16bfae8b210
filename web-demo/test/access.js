// The keyboard, a narrow screen and dark mode.

import assert from "node:assert/strict";

const focused = ({ page }) =>
  page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent);

/** The lowest WCAG contrast between the panels and the text on them. */
function lowestContrast() {
  const luminance = (colour) => {
    const [red, green, blue] = colour.match(/[\d.]+/g).map((part) => ((part / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
  };
  const ground = luminance(getComputedStyle(document.querySelector(".panel")).backgroundColor);
  const texts = [...document.querySelectorAll(".cm-line, .cm-line span, td, th, .caption, .tabs button")];
  const inks = texts.map((text) => luminance(getComputedStyle(text).color));
  return { isDark: ground < 0.2, contrast: Math.min(...inks.map((ink) => Math.max(ink / ground, ground / ink))) };
}

export const access = {
  async "Tab reaches every control, and no editor traps it"(visitor) {
    const { page } = visitor;
    await visitor.start("wellbores");
    await page.getByRole("combobox", { name: "Example" }).focus();
    const stops = [];
    while (stops.at(-1) !== "Answers" && stops.length < 40) {
      await page.keyboard.press("Tab");
      stops.push(await focused(visitor));
    }
    const steps = await page.locator(".tries button").allTextContents();
    const panels = ["started.rq", "started.rq", "Data", "Tables", "Tables", "SQL", "Dialect", "SQL", "Answers"];
    assert.deepEqual(stops, ["Reset", "Add CSV", "Download", "Share", ...steps, "Canonical IRIs", ...panels]);

    await page.getByRole("radio", { name: "Canonical IRIs" }).press("ArrowRight");
    await visitor.settle();
    assert.deepEqual([await focused(visitor), (await visitor.answers()).length], ["owl:sameAs", 6]);
    await page.getByRole("tab", { name: "Data", exact: true }).press("ArrowLeft");
    assert.ok(await visitor.editor("rules.dmtl").isVisible());
  },

  async "every view fits a phone"(visitor) {
    const { page } = visitor;
    const size = page.viewportSize();
    await page.setViewportSize({ width: 360, height: 740 });
    await visitor.start("turbines");
    for (const view of ["SQL", "Stages", "Records", "Rewriting", "Time", "Live"]) {
      await visitor.tab(view);
      const outside = await page.$$eval(":is(button, select, input, .panel):not(.scroller *)", (all) =>
        all.filter((each) => each.getBoundingClientRect().right > 360).map((each) => each.outerHTML.slice(0, 80)),
      );
      assert.deepEqual([outside, await page.evaluate(() => document.documentElement.scrollWidth)], [[], 360], view);
      assert.ok((await page.locator("#outputs").boundingBox()).height > 200, view);
    }
    await visitor.press("Take a trip apart");
    assert.ok(Math.abs((await page.locator("#outputs").boundingBox()).y) < 400, "a step scrolls to what it shows");
    await page.setViewportSize(size);
  },

  async "text is legible in the light and in the dark"(visitor) {
    await visitor.start("wellbores");
    for (const colorScheme of ["dark", "light"]) {
      await visitor.page.emulateMedia({ colorScheme });
      const { isDark, contrast } = await visitor.page.evaluate(lowestContrast);
      assert.equal(isDark, colorScheme === "dark");
      assert.ok(contrast >= 4.5, `${contrast} in ${colorScheme}`);
    }
  },
};

import { render, type VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { Viewer } from "../core/insight/history.ts";
import { SIGNED_OUT } from "./api.ts";
import { ArtifactPage } from "./pages/artifact.tsx";
import { BuildPage } from "./pages/build.tsx";
import { BuildsPage } from "./pages/builds.tsx";
import { ComparePage } from "./pages/compare.tsx";
import { ProjectPage } from "./pages/project.tsx";
import { ProjectsPage } from "./pages/projects.tsx";
import { RepositoryPage } from "./pages/repository.tsx";
import { Account, SignInPage } from "./pages/sign-in.tsx";
import { WorkersPage } from "./pages/workers.tsx";
import { Empty } from "./parts/messages.tsx";
import { ThemeSwitch } from "./parts/theme.tsx";
import { linkToPage, type Page, type Route, useRoute } from "./route.ts";
import { useJson } from "./use-fetch.ts";
import { ViewerContext } from "./viewer.ts";

const MENU: readonly (readonly [Page, string])[] = [
  ["builds", "Builds"],
  ["projects", "Projects"],
  ["workers", "Workers"],
  ["repository", "Repository"],
];

function pageOf(route: Route): VNode {
  switch (route.page) {
    case "builds":
      return <BuildsPage query={route.query} />;
    case "build":
      return <BuildPage key={route.id} route={route} />;
    case "compare":
      return <ComparePage key={location.hash} query={route.query} />;
    case "projects":
      return <ProjectsPage />;
    case "project":
      return <ProjectPage key={route.query.name} query={route.query} />;
    case "workers":
      return <WorkersPage />;
    case "repository":
      return <RepositoryPage query={route.query} />;
    case "artifact":
      return <ArtifactPage key={route.query.name} query={route.query} />;
    case "unknown":
      return (
        <Empty title="No such page">
          Start from the <a href="#/">recent builds</a>.
        </Empty>
      );
  }
}

function App(): VNode {
  const route = useRoute();
  const [isSignedOut, setSignedOut] = useState(false);
  useLayoutEffect(() => addEventListener(SIGNED_OUT, () => setSignedOut(true)), []);
  const { value: viewer } = useJson<Viewer>("viewer");
  const menu = isSignedOut ? [] : MENU.filter(([page]) => page !== "repository" || viewer?.hasRepository);
  return (
    <ViewerContext.Provider value={viewer}>
      <header class="top">
        <span class="brand">
          <img src="ui/icon.svg" alt="" width={18} height={18} />
          bygg
        </span>
        <nav aria-label="Pages">
          {menu.map(([page, title]) => (
            <a key={page} href={linkToPage(page)} aria-current={route.page === page ? "page" : undefined}>
              {title}
            </a>
          ))}
        </nav>
        {viewer?.name && !isSignedOut && <Account viewer={viewer} />}
        <ThemeSwitch />
      </header>
      <main>{isSignedOut ? <SignInPage hadToken={viewer !== undefined} /> : pageOf(route)}</main>
    </ViewerContext.Provider>
  );
}

render(<App />, document.body);

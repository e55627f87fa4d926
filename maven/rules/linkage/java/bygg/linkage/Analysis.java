package bygg.linkage;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Finds what does not link, and then tries each jar that was wanted, to learn whether it would link with that one. */
public final class Analysis {
  private Analysis() {}

  /** The files are numbered through both lists. The first holds the module's own classes. */
  public static List<BrokenLink> of(List<Path> classpath, List<Path> wanted) throws IOException {
    List<ClassSource> files = new ArrayList<>();
    try {
      for (Path path : classpath) files.add(new ClassSource(path, files.size()));
      for (Path path : wanted) files.add(new ClassSource(path, files.size()));
      return brokenLinks(new ClassPath(files.subList(0, classpath.size())), files);
    } catch (UncheckedIOException error) {
      throw error.getCause();
    } finally {
      for (ClassSource file : files) file.close();
    }
  }

  private static List<BrokenLink> brokenLinks(ClassPath classes, List<ClassSource> files) {
    Map<ClassSource, Linker> trials = new HashMap<>();
    List<BrokenLink> links = new ArrayList<>();
    new Reachability(classes).problemsFrom(files.get(0)).forEach((problem, trail) -> {
      List<Integer> cures = new ArrayList<>();
      for (ClassSource file : files) {
        if (problem.involved.stream().noneMatch(file::holds)) continue;
        Linker trial = trials.computeIfAbsent(file, first -> new Linker(name -> classes.find(name, first)));
        if (problem.isCuredIn.test(trial)) cures.add(file.number);
      }
      // A class that no file has is an optional library's. There can be thousands of those.
      if (problem.holder != null || !cures.isEmpty()) links.add(new BrokenLink(problem, cures, trail.frames()));
    });
    return links;
  }
}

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
  public final List<BrokenLink> links;
  /** Whether one of the module's classes can be started as a program. */
  public final boolean hasMain;

  private Analysis(ClassPath classes, List<ClassSource> files) {
    ClassSource module = files.get(0);
    links = brokenLinks(classes, files);
    hasMain = module.classNames().stream().anyMatch(name -> module.find(name).members.containsKey("main([Ljava/lang/String;)V"));
  }

  /** The files are numbered through both lists. The first holds the module's own classes. */
  public static Analysis of(List<Path> classpath, List<Path> wanted) throws IOException {
    List<ClassSource> files = new ArrayList<>();
    try {
      for (Path path : classpath) files.add(new ClassSource(path, files.size()));
      for (Path path : wanted) files.add(new ClassSource(path, files.size()));
      return new Analysis(new ClassPath(files.subList(0, classpath.size())), files);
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

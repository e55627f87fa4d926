package bygg.maven;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collection;
import java.util.List;
import org.apache.maven.project.MavenProject;

/**
 * The javadoc plugin links to each module that has a URL, and starts another Maven for one whose documentation is
 * absent. No Maven can be started from a step, so such a module gets no links.
 */
final class JavadocLinks {
  private JavadocLinks() {}

  static void dropUndocumented(Job job, Collection<MavenProject> projects, MavenProject own) {
    if (job.goals.stream().noneMatch(goal -> goal.plugin.endsWith(":maven-javadoc-plugin"))) return;
    for (MavenProject other : projects) {
      if (other == own || "pom".equals(other.getPackaging())) continue;
      Path folder = Path.of(other.getBuild().getDirectory());
      ((ObservedProject) other).hasUrl = () -> isDocumented(folder);
    }
  }

  private static boolean isDocumented(Path folder) {
    for (String place : List.of("apidocs", "site/apidocs", "reports/apidocs", "testapidocs")) {
      for (String list : List.of("element-list", "package-list")) if (Files.exists(folder.resolve(place).resolve(list))) return true;
    }
    return false;
  }
}

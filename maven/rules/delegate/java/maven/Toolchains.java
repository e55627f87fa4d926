package bygg.maven;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.toolchain.ToolchainManagerPrivate;
import org.apache.maven.toolchain.model.ToolchainModel;
import org.codehaus.plexus.PlexusContainer;
import org.codehaus.plexus.util.xml.Xpp3Dom;

/** Gives a session the toolchains of its job. */
@SuppressWarnings("deprecation")
final class Toolchains {
  private Toolchains() {}

  static void install(Job job, MavenSession session, PlexusContainer container) throws Exception {
    if (job.toolchain != null) {
      session.getRequest().setToolchains(byType(List.of(job.toolchain)));
      ToolchainManagerPrivate manager = container.lookup(ToolchainManagerPrivate.class);
      manager.storeToolchainToBuildContext(manager.getToolchainsForType("jdk", session)[0], session);
    }
    session.getRequest().setToolchains(byType(job.toolchains != null ? job.toolchains : List.of()));
  }

  private static Map<String, List<ToolchainModel>> byType(List<Job.Toolchain> toolchains) {
    Map<String, List<ToolchainModel>> models = new HashMap<>();
    for (Job.Toolchain given : toolchains) {
      ToolchainModel model = new ToolchainModel();
      model.setType(given.type);
      given.provides.forEach(model::addProvide);
      Xpp3Dom configuration = new Xpp3Dom("configuration");
      given.configuration.forEach((name, text) -> {
        Xpp3Dom child = new Xpp3Dom(name);
        child.setValue(text);
        configuration.addChild(child);
      });
      model.setConfiguration(configuration);
      models.computeIfAbsent(given.type, type -> new ArrayList<>()).add(model);
    }
    return models;
  }
}

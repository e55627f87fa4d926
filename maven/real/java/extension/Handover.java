package bygg.maven;

import com.google.gson.Gson;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.apache.maven.artifact.handler.manager.ArtifactHandlerManager;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.model.Plugin;
import org.apache.maven.model.PluginExecution;
import org.apache.maven.project.MavenProject;
import org.codehaus.plexus.PlexusContainer;

/** What a build in bygg has left, as maven/rules/handover/run.ts writes it. Maven goes on from there. */
@SuppressWarnings("deprecation")
final class Handover {
  private Map<String, State> states;
  private Map<String, String> userProperties;
  private Map<String, String> systemProperties;
  /** The phases that have run. */
  private List<String> passed;
  /** The phases that Maven is to finish, and by module the goals of those that it must not run again. */
  private List<String> phases;
  private Map<String, List<String>> done;

  static Handover take(Path file) throws IOException {
    Handover handover = new Gson().fromJson(Files.readString(file), Handover.class);
    Files.delete(file);
    return handover;
  }

  void applyTo(MavenSession session, PlexusContainer container) throws Exception {
    session.getUserProperties().putAll(userProperties);
    System.getProperties().putAll(systemProperties);
    MavenProject current = session.getCurrentProject();
    ClassLoader loader = Thread.currentThread().getContextClassLoader();
    for (MavenProject project : session.getProjects()) {
      session.setCurrentProject(project);
      Thread.currentThread().setContextClassLoader(project.getClassRealm() != null ? project.getClassRealm() : loader);
      String id = project.getGroupId() + ":" + project.getArtifactId() + ":" + project.getVersion();
      // An extension may put the time in a version.
      if (!states.containsKey(id)) throw new IllegalStateException("bygg has not built " + id + "; give the phases and the goals to bygg separately");
      State state = states.get(id);
      state.applyTo(project, container.lookup(ArtifactHandlerManager.class));
      if (state.originalModel != null) project.setOriginalModel(state.originalModel.toModel(id));
      passed.forEach(project::addLifecyclePhase);
      if (!phases.isEmpty()) dropGoals(project, done.get(id));
    }
    session.setCurrentProject(current);
    Thread.currentThread().setContextClassLoader(loader);
  }

  private static void dropGoals(MavenProject project, List<String> done) {
    for (Plugin plugin : project.getBuild().getPlugins()) {
      for (PluginExecution execution : plugin.getExecutions()) {
        List<String> goals = new ArrayList<>(execution.getGoals());
        if (goals.removeIf(goal -> done.contains(plugin.getKey() + ":" + goal + "@" + execution.getId()))) execution.setGoals(goals);
      }
    }
  }
}

package bygg.maven;

import java.util.ArrayList;
import java.util.List;
import org.apache.maven.AbstractMavenLifecycleParticipant;
import org.apache.maven.artifact.handler.manager.ArtifactHandlerManager;
import org.apache.maven.execution.MavenSession;
import org.apache.maven.model.Model;
import org.apache.maven.project.MavenProject;
import org.codehaus.plexus.PlexusContainer;
import org.codehaus.plexus.classworlds.realm.ClassRealm;

/** The lifecycle participants of a job's own plugins. They may prepare something in memory for those plugins' goals. */
final class Participants {
  private final List<AbstractMavenLifecycleParticipant> own = new ArrayList<>();
  private final PlexusContainer container;

  Participants(Job job, PlexusContainer container) throws Exception {
    this.container = container;
    if (!job.hasParticipants) return;
    for (AbstractMavenLifecycleParticipant participant : container.lookupList(AbstractMavenLifecycleParticipant.class)) {
      ClassLoader loader = participant.getClass().getClassLoader();
      String realm = loader instanceof ClassRealm ? ((ClassRealm) loader).getId() : "";
      if (job.goals.stream().anyMatch(goal -> realm.startsWith("extension>" + goal.plugin + ":"))) own.add(participant);
    }
  }

  /** The model has their changes already, so any that they make now are undone. */
  void start(MavenSession session) throws Exception {
    if (own.isEmpty()) return;
    List<MavenProject> projects = new ArrayList<>(session.getProjects());
    List<Model> models = new ArrayList<>();
    List<State> states = new ArrayList<>();
    for (MavenProject project : projects) {
      models.add(project.getModel().clone());
      states.add(State.of(project));
    }
    for (AbstractMavenLifecycleParticipant participant : own) participant.afterProjectsRead(session);
    for (int i = 0; i < projects.size(); i++) {
      projects.get(i).setModel(models.get(i));
      states.get(i).since(State.of(projects.get(i))).applyTo(projects.get(i), container.lookup(ArtifactHandlerManager.class));
    }
  }

  void end(MavenSession session) throws Exception {
    for (AbstractMavenLifecycleParticipant participant : own) participant.afterSessionEnd(session);
  }
}

package bygg.maven;

import java.io.File;
import java.io.IOException;
import java.io.StringReader;
import java.io.StringWriter;
import java.io.UncheckedIOException;
import java.util.Objects;
import org.apache.maven.model.InputSource;
import org.apache.maven.model.Model;
import org.apache.maven.model.io.xpp3.MavenXpp3ReaderEx;
import org.apache.maven.model.io.xpp3.MavenXpp3Writer;
import org.codehaus.plexus.util.xml.pull.XmlPullParserException;

/** A project's POM "as written", as a goal has left it in memory. No file need hold the same. */
final class OriginalModel {
  private static final String NO_ENTITY = "(?!#?\\w+;)";

  /** A lone ampersand is not escaped here, as paths that may have one are replaced in this text. */
  private String xml;
  private String encoding;
  private String pomFile;

  static OriginalModel of(Model model) {
    StringWriter text = new StringWriter();
    try {
      new MavenXpp3Writer().write(text, model);
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
    OriginalModel original = new OriginalModel();
    original.xml = text.toString().replaceAll("&amp;" + NO_ENTITY, "&");
    original.encoding = model.getModelEncoding();
    original.pomFile = model.getPomFile() == null ? null : model.getPomFile().getAbsolutePath();
    return original;
  }

  boolean isSameAs(OriginalModel other) {
    return xml.equals(other.xml) && Objects.equals(pomFile, other.pomFile);
  }

  Model toModel(String id) {
    InputSource source = new InputSource();
    source.setLocation(pomFile);
    source.setModelId(id);
    try {
      Model model = new MavenXpp3ReaderEx().read(new StringReader(xml.replaceAll("&" + NO_ENTITY, "&amp;")), false, source);
      model.setModelEncoding(encoding);
      if (pomFile != null) model.setPomFile(new File(pomFile));
      return model;
    } catch (IOException | XmlPullParserException error) {
      throw new IllegalStateException("cannot read the POM that an earlier goal gave " + id, error);
    }
  }
}

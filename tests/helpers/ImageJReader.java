import ij.ImagePlus;
import ij.io.Opener;
import java.io.DataOutputStream;
import java.io.FileOutputStream;

/** For each TIFF file, prints what ImageJ makes of it and writes its pixels to NAME.raw. */
public class ImageJReader {
  public static void main(String[] names) throws Exception {
    for (String name : names) {
      ImagePlus image = new Opener().openImage(name);
      try (DataOutputStream out = new DataOutputStream(new FileOutputStream(name + ".raw"))) {
        for (int n = 1; n <= image.getStackSize(); n++) {
          for (float value : (float[]) image.getStack().getPixels(n)) out.writeFloat(value);
        }
      }
      System.out.println(
          image.getNFrames() + " " + image.getNSlices() + " " + image.getNChannels() + " "
              + image.isComposite() + " " + image.getCalibration().frameInterval + " "
              + image.getCalibration().getTimeUnit());
    }
  }
}
